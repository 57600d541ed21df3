// Package tree is a resolved reference: what package node makes of one, and package retain keeps.
package tree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Tree is one version of what a reference starts with.
type Tree struct {
	Ref     names.Ref
	Version names.Version // only Root is set under a CID
}

// OfCID is the tree under a root that no name points to.
func OfCID(root cid.Cid) Tree { return Tree{names.Ref{CID: root}, names.Version{Root: root}} }

// Blocks returns a source of t's blocks. keeping says that they will be retained, and so
// need not be cached.
func (t Tree) Blocks(d *live.Driver, keeping bool) block.Getter {
	publisher := overlay.Nobody
	if t.Version.Record != nil {
		publisher = t.Version.Record.Publisher
	}
	root, _ := content.KeyOf(t.Version.Root) // only a hint; reading reports a bad one
	reader := d.Reader(root, publisher, keeping)
	if t.Version.Record != nil {
		reader.VersionOf(t.Version.Record.Name, t.Version.Root)
	}
	return reader
}

// Locate walks the reference's path.
func (t Tree) Locate(ctx context.Context, blocks block.Getter) (cid.Cid, error) {
	c, err := content.Lookup(ctx, blocks, t.Version.Root, t.Version.Path)
	if err == nil {
		c, err = content.Lookup(ctx, blocks, c, t.Ref.Path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return c, fmt.Errorf("%w; %w", err, mend.ListFolder)
	}
	return c, err
}
