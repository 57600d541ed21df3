package retain

import (
	"cmp"
	"context"
	"errors"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// repairLoop fetches again the kept blocks that were found damaged: in an earlier run,
// and then whenever a read finds one.
func (m *Manager) repairLoop(ctx context.Context) {
	for retry := firstRetry; ; {
		var again <-chan time.Time
		if err := m.repair(ctx); err != nil && ctx.Err() == nil {
			m.log.Warn("cannot replace a block that was damaged on disk; start a peer that has it, or publish it again", "err", err)
			again, retry = time.After(retry), min(2*retry, longestRetry)
		} else {
			retry = firstRetry
		}
		select {
		case <-m.store.Damaged():
		case <-again:
		case <-ctx.Done():
			return
		}
	}
}

// repair fetches whatever is missing from all that is published, pinned or held.
func (m *Manager) repair(ctx context.Context) error {
	batch := m.Begin()
	defer batch.Close()
	var singles []block.Key
	roots, err := m.roots(func(key block.Key) { singles = append(singles, key) })
	blocks := tree.OfCID(cid.Undef).Blocks(m.driver, true)
	for _, key := range singles {
		err = cmp.Or(err, m.restore(ctx, blocks, batch, key))
	}
	for root := range roots {
		err = cmp.Or(err, m.repairTree(ctx, batch, root))
	}
	return errors.Join(err, batch.Commit())
}

// repairTree goes on past a leaf that nobody has, for the sake of the others.
func (m *Manager) repairTree(ctx context.Context, batch Batch, root cid.Cid) error {
	var (
		mu   sync.Mutex
		lost error
	)
	blocks := tree.OfCID(root).Blocks(m.driver, true)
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
