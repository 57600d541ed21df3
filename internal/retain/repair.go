package retain

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ipfs/go-cid"
	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// maxRepairs is how many trees are fetched again at once.
const maxRepairs = 4

// repairLoop fetches again what is missing from the trees that collection finds damaged.
func (m *Manager) repairLoop(ctx context.Context) {
	var again <-chan time.Time
	for retry := firstRetry; ; {
		select {
		case <-m.repairDue:
			retry = firstRetry
		case <-again:
		case <-ctx.Done():
			return
		}
		var repairs errgroup.Group
		repairs.SetLimit(maxRepairs)
		damage := m.Damage()
		for _, d := range damage {
			repairs.Go(func() error {
				if err := m.repair(ctx, d); err != nil && ctx.Err() == nil && retry == firstRetry {
					m.log.Warn("cannot replace a block that was damaged on disk; start a peer that has it, or publish it again",
						"ref", d.Ref, "cid", d.Root.String(), "err", err)
				}
				return nil
			})
		}
		_ = repairs.Wait()
		// Even after a success, since more of the same tree may have been damaged meanwhile.
		if again = nil; len(damage) > 0 {
			again, retry = time.After(retry), min(2*retry, longestRetry)
		}
	}
}

func (m *Manager) repair(ctx context.Context, d Damage) (err error) {
	batch := m.Begin()
	defer batch.Close()
	blocks := tree.OfCID(d.Root).Blocks(m.driver, true)
	for _, key := range d.blocks {
		err = cmp.Or(err, m.restore(ctx, blocks, batch, key))
	}
	if !d.partial && batch.AddTree(ctx, blocks, d.Root) != nil {
		err = errors.Join(err, batch.Commit(), m.repairSingly(ctx, blocks, batch, d.Root))
	}
	return errors.Join(err, batch.Commit())
}

// repairSingly goes on past a leaf that nobody has, for the sake of the others.
func (m *Manager) repairSingly(ctx context.Context, blocks block.Getter, batch Batch, root cid.Cid) error {
	var (
		mu   sync.Mutex
		lost error
	)
	err := content.Walk(ctx, blocks, root, nil, func(key block.Key, _ []byte, _ bool) error {
		err := m.restore(ctx, blocks, batch, key)
		mu.Lock()
		defer mu.Unlock()
		lost = cmp.Or(lost, err)
		return ctx.Err()
	})
	return cmp.Or(err, lost)
}

func (m *Manager) restore(ctx context.Context, from block.Getter, batch Batch, key block.Key) error {
	if m.store.Keeps(key) {
		return nil
	}
	data, err := from.Get(ctx, key)
	if err != nil {
		return err
	}
	return batch.Put(key, data)
}
