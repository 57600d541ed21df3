package node

import (
	"context"
	"path"
	"slices"
	"sync"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// Export writes what a reference stands for at target, as [content.Export] does.
func (n *Node) Export(ctx context.Context, ref, target string, need overlay.Guarantee, progress func(done, total int64)) (Target, error) {
	return n.write(ctx, ref, need, progress, func(ctx context.Context, blocks block.Getter, c cid.Cid, opts content.ExportOptions) error {
		return content.Export(ctx, blocks, c, target, opts)
	})
}

// Mirror is [Node.Export] for [content.Mirror].
func (n *Node) Mirror(ctx context.Context, ref, target, base string, need overlay.Guarantee, progress func(done, total int64)) (Target, error) {
	return n.write(ctx, ref, need, progress, func(ctx context.Context, blocks block.Getter, c cid.Cid, opts content.ExportOptions) error {
		return content.Mirror(ctx, blocks, c, target, base, opts)
	})
}

func (n *Node) write(ctx context.Context, ref string, need overlay.Guarantee, progress func(done, total int64),
	write func(context.Context, block.Getter, cid.Cid, content.ExportOptions) error,
) (Target, error) {
	return n.read(ctx, ref, need, func(ctx context.Context, blocks block.Getter, t Target) (err error) {
		opts := content.ExportOptions{Earlier: sync.OnceValue(func() []cid.Cid { return n.otherVersions(ctx, t.Tree) })}
		if opts.Executables, err = content.ReadExecutables(ctx, blocks, t.Version.Executables, path.Join(t.Version.Path, t.Ref.Path)); err != nil {
			return err
		}
		blocks, opts.Progress = tree.Metered(blocks, progress)
		return write(ctx, blocks, t.CID, opts)
	})
}

// otherVersions returns what has been at t's path in its name's versions: those that were read
// here, and those that its publisher keeps.
func (n *Node) otherVersions(ctx context.Context, t tree.Tree) (found []cid.Cid) {
	if !t.Ref.IsName() {
		return nil
	}
	for _, root := range n.driver.VersionsRead(t.Ref.Name.Key()) {
		if key, err := content.KeyOf(root); err != nil || !n.driver.Holds(key) {
			continue
		}
		t.Version.Root = root
		if c, err := t.Locate(ctx, t.Blocks(n.driver, false)); err == nil {
			found = append(found, c)
		}
	}
	t.Ref.Fresh = overlay.Guarantee{}
	kept, _ := n.versionsFrom(ctx, t.Ref, 0, false) // without them, less can be vouched for
	for _, v := range kept {
		if v.CID.Defined() && !slices.Contains(found, v.CID) {
			found = append(found, v.CID)
		}
	}
	return found
}
