package retain

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/store"
)

// maxPartialBlocks bounds the blocks of one import's partial pins, which the home lists one by one.
const maxPartialBlocks = 1 << 17

// Imported is a CAR file that was pinned.
type Imported struct {
	content.CAR
	Partial []cid.Cid // the roots that are not whole
}

// PinCAR pins all of a CAR file's roots or none, from blocks that are in it or on this node. If
// partial is set, a root that is not whole keeps the file's blocks, and those that it kept before.
func (m *Manager) PinCAR(ctx context.Context, r io.Reader, partial bool) (read Imported, err error) {
	batch := m.Begin()
	defer batch.Close()
	listed := &listingPutter{Putter: batch}
	if partial {
		listed.room = maxPartialBlocks + 1
	}
	if read.CAR, err = content.ReadCAR(ctx, r, listed); err != nil {
		return read, err
	}
	if err := batch.Commit(); err != nil {
		return read, err
	}
	var pins []home.Pin
	for _, root := range read.Roots {
		err := batch.AddTree(ctx, batch.Getter, root)
		switch incomplete := errors.Is(err, store.ErrNotFound); {
		case incomplete && partial:
			read.Partial = append(read.Partial, root)
		case incomplete:
			return read, fmt.Errorf("the CAR is incomplete, so nothing was pinned: %w; import one that has all of %s, or %w", err, root, mend.ImportPartial)
		case err != nil:
			return read, err
		default:
			pins = append(pins, home.Pin{Ref: names.Ref{CID: root}.String(), Root: root})
		}
	}
	m.pinning.Lock()
	defer m.pinning.Unlock()
	partials, err := m.partialPins(read.Partial, listed.keys)
	if err != nil {
		return read, err
	}
	if err := m.savePins(append(pins, partials...)...); err != nil {
		return read, err
	}
	m.driver.DeclareProvider()
	return read, nil
}

// partialPins adds keys to the pin of each root. It is called with m.pinning held.
func (m *Manager) partialPins(roots []cid.Cid, keys [][]byte) (pins []home.Pin, err error) {
	total := 0
	for _, root := range roots {
		pin, err := m.home.Pin(names.Ref{CID: root}.String())
		if err != nil {
			return nil, err
		}
		// A whole pin that is damaged stays whole, and so under repair.
		pin.Root, pin.Partial = root, pin.Partial || !pin.Root.Defined()
		pin.Via = append(pin.Via, keys...)
		slices.SortFunc(pin.Via, bytes.Compare)
		pin.Via = slices.CompactFunc(pin.Via, bytes.Equal)
		if total += len(pin.Via); total > maxPartialBlocks || len(keys) > maxPartialBlocks {
			return nil, fmt.Errorf("the roots that are not whole would keep more than %d blocks, so nothing was pinned; import a CAR that has all of %s", maxPartialBlocks, root)
		}
		pins = append(pins, pin)
	}
	return pins, nil
}

// listingPutter lists the first blocks that are put, while it has room.
type listingPutter struct {
	block.Putter
	keys [][]byte
	room int
}

func (l *listingPutter) Put(key block.Key, data []byte) error {
	if len(l.keys) < l.room {
		l.keys = append(l.keys, slices.Clone(key[:]))
	}
	return l.Putter.Put(key, data)
}
