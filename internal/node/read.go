package node

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// Target is the file or folder at a reference's path, in one version.
type Target struct {
	tree.Tree
	CID cid.Cid // undefined if the version lacks the path
}

// Read finds what a reference stands for, and lets use read it.
func (n *Node) Read(ctx context.Context, ref string, need overlay.Guarantee, use func(context.Context, block.Getter, cid.Cid) error) (Target, error) {
	return n.read(ctx, ref, need, func(ctx context.Context, blocks block.Getter, t Target) error { return use(ctx, blocks, t.CID) })
}

// Resolve finds what a reference stands for, which may be an origin.
func (n *Node) Resolve(ctx context.Context, ref string, need overlay.Guarantee) (Target, error) {
	return n.read(ctx, ref, need, nil)
}

// read calls use unless it is nil.
func (n *Node) read(ctx context.Context, ref string, need overlay.Guarantee, use func(context.Context, block.Getter, Target) error) (Target, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Target{}, err
	}
	defer end()
	t, err := n.parseAndResolve(ctx, ref, need)
	if err == nil && (use != nil || t.Ref.Path != "") {
		err = checkTree(t.Version)
	}
	if err != nil {
		return Target{}, err
	}
	blocks := t.Blocks(n.driver, false)
	c, err := t.Locate(ctx, blocks)
	if err == nil && use != nil {
		err = use(ctx, blocks, Target{t, c})
	}
	if err != nil {
		return Target{}, explainRead(err)
	}
	return Target{t, c}, nil
}

// List returns a folder's entries in order of name, or a file's own.
func (n *Node) List(ctx context.Context, ref string, need overlay.Guarantee) (entries []content.Entry, err error) {
	t, err := n.Read(ctx, ref, need, func(ctx context.Context, blocks block.Getter, c cid.Cid) (err error) {
		entries, err = content.ListExact(ctx, blocks, c)
		return err
	})
	if len(entries) == 1 && entries[0].Name == "" && t.Ref.Path != "" { // a file does not know its own name
		entries[0].Name = path.Base(t.Ref.Path)
	}
	return entries, err
}

// Copy writes a file to w.
func (n *Node) Copy(ctx context.Context, ref string, w io.Writer, need overlay.Guarantee, progress func(done, total int64)) (Target, error) {
	return n.Read(ctx, ref, need, func(ctx context.Context, blocks block.Getter, c cid.Cid) error {
		blocks, progress := tree.Metered(blocks, progress)
		err := content.Copy(ctx, blocks, c, w, progress)
		if errors.Is(err, content.ErrFolder) {
			return invalidf("%q is a folder; %w", ref, mend.SaveFolder)
		}
		return err
	})
}

// FS returns one version of a folder as a file system.
func (n *Node) FS(ctx context.Context, ref string, need overlay.Guarantee) (fs.FS, error) {
	var fsys fs.FS
	_, err := n.Read(ctx, ref, need, func(opening context.Context, blocks block.Getter, c cid.Cid) error {
		entry, err := content.Stat(opening, blocks, c)
		switch {
		case err != nil:
			return err
		case entry.Kind != content.Folder:
			return invalidf("%q is a %s; open the folder that holds it, or use Copy", ref, entry.Kind)
		}
		fsys = content.NewFS(ctx, whileOpen{n, blocks}, c)
		return nil
	})
	return fsys, err
}

// whileOpen is a getter that may outlive the call that made it, and so the node.
type whileOpen struct {
	node   *Node
	blocks block.Getter
}

func (w whileOpen) Get(ctx context.Context, key block.Key) ([]byte, error) {
	ctx, end, err := w.node.work.Begin(ctx)
	if err != nil {
		return nil, err
	}
	defer end()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	data, err := w.blocks.Get(ctx, key)
	return data, explainRead(err)
}
