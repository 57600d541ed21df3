package freshet

import (
	"context"
	"io/fs"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// FS returns one version of a folder as a file system, which later versions do not
// change. It fetches and verifies blocks as they are read, until ctx ends or the node
// closes. It is safe for concurrent use.
//
// It implements [fs.ReadDirFS], [fs.StatFS] and [fs.ReadLinkFS], and follows the links
// that stay inside the folder. Its files implement [io.Seeker] and [io.ReaderAt], have
// no modification time, and read ahead until they are closed. An error is
// [fs.ErrNotExist] only for a path that is absent, and never for content out of reach.
func (n *Node) FS(ctx context.Context, ref string, f Freshness) (fs.FS, error) {
	var fsys fs.FS
	_, err := n.read(ctx, ref, f, func(opening context.Context, blocks content.Getter, c cid.Cid) error {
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
	blocks content.Getter
}

func (w whileOpen) Get(ctx context.Context, key overlay.Key) ([]byte, error) {
	ctx, end, err := w.node.begin(ctx)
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
