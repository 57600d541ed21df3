package freshet

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/store"
)

// Imported is the outcome of [Node.ImportCAR].
type Imported struct {
	// Roots are the CIDs that are now pinned.
	Roots []string `json:"roots"`
	// Blocks and Bytes count the blocks that were read.
	Blocks int   `json:"blocks"`
	Bytes  int64 `json:"bytes"`
}

// ImportCAR verifies the blocks of a CAR file, of version 1 or 2 and perhaps gzipped, and
// pins all of its roots or none. They may be of any codec, but must be hashed with SHA-256.
// Each block under a root must be in the file or on this node; other blocks are dropped.
func (n *Node) ImportCAR(ctx context.Context, r io.Reader) (Imported, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Imported{}, err
	}
	defer end()
	batch, release := n.beginKeeping()
	defer release()
	read, err := content.ReadCAR(ctx, r, batch)
	if err != nil {
		return Imported{}, err
	}
	if err := batch.Commit(); err != nil {
		return Imported{}, err
	}

	imported := Imported{Blocks: read.Blocks, Bytes: read.Bytes}
	var pins []home.Pin
	for _, root := range read.Roots {
		err := n.keepTree(ctx, n.onDisk(), root, batch, func(keptBlock) error { return nil })
		if errors.Is(err, store.ErrNotFound) {
			return Imported{}, fmt.Errorf("the CAR is incomplete, so nothing was pinned: %w; import one that has all of %s", err, root)
		} else if err != nil {
			return Imported{}, err
		}
		pins = append(pins, home.Pin{Ref: names.Ref{CID: root}.String(), Root: root})
		imported.Roots = append(imported.Roots, root.String())
	}
	n.pins.mu.Lock()
	defer n.pins.mu.Unlock()
	if err := n.home.SavePins(pins...); err != nil {
		return Imported{}, err
	}
	n.driver.DeclareKeeper()
	return imported, nil
}

// ExportCAR streams all that a reference stands for to w, as a CAR file of version 1 whose
// root is the CID at the reference's path. Every block is verified first.
func (n *Node) ExportCAR(ctx context.Context, ref string, w io.Writer, opts ReadOptions) (Version, error) {
	return n.read(ctx, ref, opts.Freshness, func(ctx context.Context, blocks content.Getter, c cid.Cid) error {
		return content.WriteCAR(ctx, blocks, c, w, opts.Progress)
	})
}
