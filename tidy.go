package freshet

import (
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// tidyShare is how many times as long as a tidying took the node rests after it, so
// that a burst of versions is not held up by one tidying for each.
const tidyShare = 4

// beginKeeping opens a batch of blocks to keep. Tidying spares them until release, by
// when the caller has recorded their root or given up.
func (n *Node) beginKeeping() (batch *store.Batch, release func()) {
	batch = n.store.Begin()
	return batch, func() {
		batch.Close()
		n.noteUntidy()
	}
}

func (n *Node) noteUntidy() {
	select {
	case n.untidy <- struct{}{}:
	default:
	}
}

func (n *Node) keepTidy() {
	for {
		select {
		case <-n.untidy:
		case <-n.ctx.Done():
			return
		}
		began := time.Now()
		if err := n.tidy(); err != nil && n.ctx.Err() == nil {
			n.log.Warn("cannot check what is kept, so nothing was freed; publish or pin it again", "err", err)
		}
		pause(n.ctx, tidyShare*time.Since(began))
	}
}

// tidy goes through all that is published, pinned or held. It frees the kept blocks that
// are in none of it, and announces the files and folders that are.
func (n *Node) tidy() error {
	var mu sync.Mutex
	entries := map[overlay.Key]bool{}
	err := n.store.Collect(func(keep func(overlay.Key)) error {
		roots, err := n.roots(keep)
		for root := range roots {
			err = errors.Join(err, content.Walk(n.ctx, n.onDisk(), root, nil, func(key overlay.Key, _ []byte, entry bool) error {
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
	n.driver.Announce(slices.Collect(maps.Keys(entries)))
	return err
}

// roots returns the trees that are kept whole, and calls keep for single blocks.
func (n *Node) roots(keep func(overlay.Key)) (map[cid.Cid]bool, error) {
	roots := map[cid.Cid]bool{}
	for _, p := range n.publications.all() {
		for _, v := range p.Versions {
			roots[v.Root] = true
		}
	}
	_, held := n.holdings.usage(names.Name{})
	for _, v := range held {
		roots[v.Root] = true
	}
	// In this order, so that a pin that finishes meanwhile is in one or the other.
	unfinishedErr := n.home.Unfinished(time.Now(), keep)
	pins, err := n.home.Pins()
	for _, pin := range pins {
		roots[pin.Root] = true
		for _, key := range pin.Via {
			keep(overlay.Key(key))
		}
	}
	return roots, errors.Join(unfinishedErr, err)
}
