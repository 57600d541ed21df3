package gateway

import (
	"context"
	"errors"
	"io"

	"github.com/ipfs/boxo/files"
	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/boxo/path"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
)

// GetAll is for a TAR, which writes a folder out each time that it occurs. So the
// tree is measured first.
func (b *backend) GetAll(ctx context.Context, p path.ImmutablePath) (boxo.ContentPathMetadata, files.Node, error) {
	meta, err := b.ResolvePath(ctx, p)
	if err != nil {
		return meta, nil, err
	}
	c, root := callOf(ctx), meta.LastSegment.RootCid()
	if err := content.CheckSize(ctx, survey{c}, root); err != nil {
		return meta, nil, c.refuse(root, err)
	}
	return b.BlocksBackend.GetAll(ctx, p)
}

// GetCAR checks the two kinds of CAR that visit a block more than once. The plain
// kind is how any tree at all can be had.
func (b *backend) GetCAR(ctx context.Context, p path.ImmutablePath, params boxo.CarParams) (boxo.ContentPathMetadata, io.ReadCloser, error) {
	if isWholeDAG(p, params) {
		return wholeDAG(ctx, p)
	}
	// boxo has its own answer for a path that is absent.
	if meta, err := b.ResolvePath(ctx, p); err == nil && meta.LastSegment.RootCid().Type() == cid.DagProtobuf {
		c, root := callOf(ctx), meta.LastSegment.RootCid()
		switch {
		case params.Scope == boxo.DagScopeEntity:
			if entry, statErr := content.Stat(ctx, c, root); statErr == nil && entry.Kind == content.Folder {
				_, err = content.Links(ctx, survey{c}, root)
			}
		case params.Scope == boxo.DagScopeAll && params.Duplicates.Bool():
			if err = content.CheckSize(ctx, survey{c}, root); errors.Is(err, content.ErrUnsupported) {
				err = nil // a CAR need not be of files
			}
		}
		if err != nil {
			return meta, nil, c.refuse(root, err)
		}
	}
	return b.BlocksBackend.GetCAR(ctx, p, params)
}

// survey reads for a traversal that is bounded but yields no bytes, so each block
// that comes counts as progress.
type survey struct{ call *call }

func (s survey) Get(ctx context.Context, key block.Key) ([]byte, error) {
	data, err := s.call.Get(ctx, key)
	if err == nil {
		s.call.watchdog.Reset(s.call.timeout)
	}
	return data, err
}
