package gateway

import (
	"context"

	blocks "github.com/ipfs/go-block-format"
	"github.com/ipfs/go-cid"
	"golang.org/x/sync/errgroup"
)

// maxBatch is how many blocks of a batch that boxo asks for may be on their way.
const maxBatch = 8

// exchange gives boxo the blocks of whichever call is in the context.
type exchange struct{}

func (exchange) GetBlock(ctx context.Context, id cid.Cid) (blocks.Block, error) {
	data, err := callOf(ctx).block(ctx, id)
	if err != nil {
		return nil, err
	}
	return blocks.NewBlockWithCid(data, id)
}

// GetBlocks can report a failure only by closing early. The call has the reason.
func (e exchange) GetBlocks(ctx context.Context, ids []cid.Cid) (<-chan blocks.Block, error) {
	arrivals := make(chan blocks.Block, len(ids))
	go func() {
		defer close(arrivals)
		group, ctx := errgroup.WithContext(ctx)
		group.SetLimit(maxBatch)
		for _, id := range ids {
			group.Go(func() error {
				block, err := e.GetBlock(ctx, id)
				if err == nil {
					arrivals <- block
				}
				return err
			})
		}
		_ = group.Wait()
	}()
	return arrivals, nil
}

func (exchange) NotifyNewBlocks(context.Context, ...blocks.Block) error { return nil }

func (exchange) Close() error { return nil }
