package retain

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/work"
)

// gcRestFactor is how many times as long as a collection took the node rests after it, so
// that a burst of versions is not held up by one collection for each.
const gcRestFactor = 4

func (m *Manager) scheduleGC() {
	select {
	case m.gcDue <- struct{}{}:
	default:
	}
}

func (m *Manager) gcLoop(ctx context.Context) {
	for {
		select {
		case <-m.gcDue:
		case <-ctx.Done():
			return
		}
		began := time.Now()
		if err := m.collect(ctx); err != nil && ctx.Err() == nil {
			m.log.Warn("cannot check what is kept, so nothing was freed; publish or pin it again", "err", err)
		}
		work.Sleep(ctx, gcRestFactor*time.Since(began))
	}
}

// collect frees the kept blocks that no root leads to, and announces the files and folders
// that stay.
func (m *Manager) collect(ctx context.Context) error {
	var mu sync.Mutex
	entries := map[block.Key]bool{}
	err := m.store.Collect(func(keep func(block.Key)) error {
		roots, err := m.roots(keep)
		for root := range roots {
			err = errors.Join(err, content.Walk(ctx, m.onDisk(), root, nil, func(key block.Key, _ []byte, entry bool) error {
				mu.Lock()
				defer mu.Unlock()
				if keep(key); entry {
					entries[key] = true
				}
				return nil
			}))
		}
		return err
	})
	m.driver.Announce(slices.Collect(maps.Keys(entries)))
	return err
}
