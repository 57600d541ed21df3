package gateway

import (
	"context"
	"io"

	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
)

// isWholeDAG reports whether a CAR is to have all that is under a root that is not UnixFS.
// boxo would fail at any codec there that it cannot decode.
func isWholeDAG(p path.ImmutablePath, params boxo.CarParams) bool {
	codec := p.RootCid().Type()
	return codec != cid.DagProtobuf && codec != cid.Raw && len(p.Segments()) == 2 &&
		params.Scope == boxo.DagScopeAll && !params.Duplicates.Bool()
}

// wholeDAG streams such a CAR, with a block of an unknown codec as a leaf.
func wholeDAG(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, io.ReadCloser, error) {
	c := callOf(ctx)
	r, w := io.Pipe()
	go func() {
		err := content.WriteCAR(ctx, survey{c}, p.RootCid(), w, nil)
		if err != nil {
			err = c.refuse(p.RootCid(), err)
		}
		w.CloseWithError(err)
	}()
	return boxo.ContentPathMetadata{LastSegment: p}, r, nil
}
