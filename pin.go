package freshet

import (
	"context"
	"io"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// Pin keeps a file or folder on this node for good, and returns once all of it is
// on disk. A pinned name is followed: each new version is fetched, and then takes
// the old one's place. An exact version is pinned by its CID, and so stays. A pin
// that was cut short resumes if it is asked for again within a week.
func (n *Node) Pin(ctx context.Context, ref string, opts ReadOptions) (Version, error) {
	return asVersion(n.engine.Pin(ctx, ref, overlay.Guarantee(opts.Freshness), opts.Progress))
}

// Unpin ends a pin. The space is freed shortly after.
func (n *Node) Unpin(ctx context.Context, ref string) error {
	return n.engine.Unpin(ctx, ref)
}

// Imported is the outcome of [Node.ImportCAR].
type Imported struct {
	// Roots are the CIDs that are now pinned.
	Roots []string `json:"roots"`
	// Blocks and Bytes count the blocks that were read.
	Blocks int   `json:"blocks"`
	Bytes  int64 `json:"bytes"`
	// Partial are those of Roots that are not whole, after [Node.ImportPartialCAR].
	Partial []string `json:"partial,omitempty"`
}

// ImportCAR verifies the blocks of a CAR file, of version 1 or 2 and perhaps gzipped, and
// pins all of its roots or none. They may be of any codec, but must be hashed with SHA-256.
// Each block under a root must be in the file or on this node; other blocks are dropped.
func (n *Node) ImportCAR(ctx context.Context, r io.Reader) (Imported, error) {
	return asImported(n.engine.ImportCAR(ctx, r, false))
}

// ImportPartialCAR is like [Node.ImportCAR], but also pins a root that lacks blocks. Such a pin
// keeps all the blocks of the files that were imported for it, up to 131,072. The absent ones
// are neither fetched nor taken for damage. It becomes whole by a later import or [Node.Pin].
func (n *Node) ImportPartialCAR(ctx context.Context, r io.Reader) (Imported, error) {
	return asImported(n.engine.ImportCAR(ctx, r, true))
}

func asImported(read retain.Imported, err error) (Imported, error) {
	if err != nil {
		return Imported{}, err
	}
	imported := Imported{Blocks: read.Blocks, Bytes: read.Bytes}
	for _, root := range read.Roots {
		imported.Roots = append(imported.Roots, root.String())
	}
	for _, root := range read.Partial {
		imported.Partial = append(imported.Partial, root.String())
	}
	return imported, nil
}

// ExportCAR streams all that a reference stands for to w, as a CAR file of version 1 whose
// root is the CID at the reference's path. Every block is verified first.
func (n *Node) ExportCAR(ctx context.Context, ref string, w io.Writer, opts ReadOptions) (Version, error) {
	return asVersion(n.engine.Read(ctx, ref, overlay.Guarantee(opts.Freshness), func(ctx context.Context, blocks block.Getter, c cid.Cid) error {
		size, err := content.StatedSize(ctx, blocks, c)
		if err != nil {
			return err
		}
		blocks, progress := tree.Metered(blocks, opts.Progress)
		return content.WriteCAR(ctx, blocks, c, w, tree.WithTotal(progress, size))
	}))
}
