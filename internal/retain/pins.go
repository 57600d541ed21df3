package retain

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// checkpointBytes is the most that a pin fetches again after a crash.
const checkpointBytes = 32 << 20

var errUnpinned = errors.New("it was unpinned")

// pinRef is how a pin is known: by its name if it follows one, and else by CID.
func pinRef(t tree.Tree) names.Ref {
	if t.Ref.IsName() && t.Ref.Fresh.Version == 0 {
		return names.Ref{Name: t.Ref.Name, Path: t.Ref.Path}
	}
	return names.Ref{CID: t.Version.Root, Path: t.Ref.Path}
}

// Pin keeps what is at t's path, and returns once it is on disk. A name is followed from then on.
func (m *Manager) Pin(ctx context.Context, t tree.Tree, progress func(done, total int64)) (pin home.Pin, err error) {
	batch := m.Begin()
	defer batch.Close()
	defer m.rereadUnfinished()
	blocks, ref := t.Blocks(m.driver, true), pinRef(t)

	// The folders on the way are kept too, or the pin could not be served alone.
	var mu sync.Mutex
	pin.Root, err = t.Locate(ctx, getterFunc(func(ctx context.Context, key block.Key) ([]byte, error) {
		data, err := blocks.Get(ctx, key)
		if err != nil {
			return nil, err
		}
		mu.Lock()
		defer mu.Unlock()
		pin.Via = append(pin.Via, key[:])
		return data, batch.Put(key, data)
	}))
	if err != nil {
		return pin, err
	}
	size, err := content.StatedSize(ctx, blocks, pin.Root)
	if err != nil {
		return pin, err
	}
	if err := m.checkRoom(size); err != nil {
		return pin, err
	}
	if err := m.fetchWhole(ctx, blocks, pin.Root, batch, ref.String(), tree.WithTotal(progress, size)); err != nil {
		return pin, err
	}
	if list := t.Version.Executables; list.Defined() {
		if err := batch.AddTree(ctx, blocks, list); err != nil {
			return pin, err
		}
		pin.Executables = list.Bytes()
	}

	if pin.Ref = ref.String(); ref.IsName() {
		pin.Version = t.Version.Record.Version
	}
	m.pinning.Lock()
	defer m.pinning.Unlock()
	if ctx.Err() != nil {
		return pin, context.Cause(ctx)
	}
	if err := m.savePins(pin); err != nil {
		return pin, err
	}
	m.startFollowing(ref, pin)
	return pin, nil
}

// savePins is called with m.pinning held.
func (m *Manager) savePins(pins ...home.Pin) error {
	if err := m.home.SavePins(pins...); err != nil {
		return err
	}
	for _, pin := range pins {
		m.notePin(pin)
	}
	return nil
}

// notePin passes over a version that is older than the one pinned, as the home does.
func (m *Manager) notePin(pin home.Pin) {
	if pin.Version >= m.pinned[pin.Ref] {
		m.pinned[pin.Ref] = pin.Version
		m.setRoots(rootsOfPin(pin))
	}
}

// checkRoom refuses a tree that, by its root's word, would not fit on the home's disk even if
// all that is kept there were a part of it.
func (m *Manager) checkRoom(size int64) error {
	if free, known := disk.Free(m.home.Dir()); known && size-m.store.KeptBytes() > free {
		return fmt.Errorf("this needs %s in %q, where %s is free; free some space on that disk and try again, or pin a part of it",
			humanize.IBytes(uint64(size)), m.home.Dir(), humanize.IBytes(uint64(free)))
	}
	return nil
}

// fetchWhole commits a tree to a batch. It notes its progress under the pin's ref as it
// goes and if it fails, so that the next try resumes.
func (m *Manager) fetchWhole(ctx context.Context, blocks block.Getter, root cid.Cid, batch Batch, ref string, progress func(done, total int64)) error {
	var (
		mu            sync.Mutex
		done, unsaved int64
		fresh         []block.Key
	)
	checkpoint := func(keys []block.Key) error {
		if err := batch.Commit(); err != nil || len(keys) == 0 {
			return err
		}
		return m.home.SaveUnfinished(ref, keys, time.Now())
	}
	err := batch.addTree(ctx, blocks, root, func(b keptBlock) error {
		mu.Lock()
		if done += b.length; progress != nil {
			progress(done, 0)
		}
		if b.fetched {
			fresh, unsaved = append(fresh, b.key), unsaved+b.length
		}
		if unsaved < checkpointBytes {
			mu.Unlock()
			return nil
		}
		keys := fresh
		fresh, unsaved = nil, 0
		mu.Unlock()
		return checkpoint(keys)
	})
	if err != nil && !errors.Is(context.Cause(ctx), errUnpinned) {
		_ = checkpoint(fresh) // err is the one to report
	}
	return err
}

// Unpin ends a pin, finished or not. t needs a version only if its reference asks for an exact one.
func (m *Manager) Unpin(t tree.Tree) error {
	key := pinRef(t).String()
	m.pinning.Lock()
	defer m.pinning.Unlock()
	if existed, err := m.home.DeletePin(key); err != nil {
		return err
	} else if !existed {
		return fmt.Errorf("%q is not pinned; %w", key, mend.ListPins)
	}
	if stop := m.followers[key]; stop != nil {
		stop(errUnpinned)
		delete(m.followers, key)
	}
	delete(m.pinned, key)
	m.setRoots(owner{Pinned, key}, roots{})
	m.rereadUnfinished()
	return nil
}
