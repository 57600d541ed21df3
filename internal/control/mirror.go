package control

import (
	"context"
	"errors"
	"io/fs"

	"github.com/freshet-p2p/freshet"
)

// mirrorer is the part of [freshet.Node] that a follower reaches, besides [Node].
type mirrorer interface {
	Mirror(ctx context.Context, ref, target, base string, opts freshet.ReadOptions) (freshet.Version, error)
}

var _ mirrorer = (*freshet.Node)(nil)

type mirrorArgs struct {
	Read readArgs
	Base string
}

var mirrorMethod = define("mirror", func(ctx context.Context, s *session, a mirrorArgs) (freshet.Version, error) {
	node, ok := s.node.(mirrorer)
	if !ok {
		return freshet.Version{}, errors.ErrUnsupported
	}
	return node.Mirror(ctx, a.Read.Ref, a.Read.Target, a.Base, s.readOptions(a.Read))
})

// Mirror calls [freshet.Node.Mirror]. Its paths must be absolute.
func (c Client) Mirror(ctx context.Context, ref, target, base string, opts freshet.ReadOptions) (freshet.Version, error) {
	return mirrorMethod.call(ctx, c, mirrorArgs{readArgs{ref, opts.Freshness, target}, base}, sinks{progress: opts.Progress})
}

// Running reports whether a node runs in the home. One that is another user's may.
func (c Client) Running(ctx context.Context) bool {
	conn, err := dial(ctx, c.Home)
	if err != nil {
		return errors.Is(err, fs.ErrPermission)
	}
	conn.Close()
	return true
}
