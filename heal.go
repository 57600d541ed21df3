package freshet

import (
	"cmp"
	"errors"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// keepWhole fetches again the kept blocks that were found damaged: in an earlier run,
// and then whenever a read finds one. It retries at the pace of a pin.
func (n *Node) keepWhole() {
	for retry := firstPinRetry; ; {
		var again <-chan time.Time
		if err := n.heal(); err != nil && n.ctx.Err() == nil {
			n.log.Warn("cannot replace a block that was damaged on disk; start a peer that has it, or publish it again", "err", err)
			again, retry = time.After(retry), min(2*retry, longestPinRetry)
		} else {
			retry = firstPinRetry
		}
		select {
		case <-n.store.Damaged():
		case <-again:
		case <-n.ctx.Done():
			return
		}
	}
}

// heal keeps whatever is missing from all that is published, pinned or held.
func (n *Node) heal() error {
	batch, release := n.beginKeeping()
	defer release()
	var singles []overlay.Key
	roots, err := n.roots(func(key overlay.Key) { singles = append(singles, key) })
	blocks := n.reader(tree{}, true)
	for _, key := range singles {
		err = cmp.Or(err, n.restore(blocks, batch, key))
	}
	for root := range roots {
		err = cmp.Or(err, n.healTree(batch, root))
	}
	return errors.Join(err, batch.Commit())
}

// healTree goes on past a leaf that nobody has, for the sake of the others.
func (n *Node) healTree(batch *store.Batch, root cid.Cid) error {
	var (
		mu   sync.Mutex
		lost error
	)
	blocks := n.reader(tree{version: names.Version{Root: root}}, true)
	err := content.Walk(n.ctx, blocks, root, nil, func(key overlay.Key, _ []byte, _ bool) error {
		err := n.restore(blocks, batch, key)
		mu.Lock()
		defer mu.Unlock()
		lost = cmp.Or(lost, err)
		return n.ctx.Err()
	})
	return cmp.Or(err, lost)
}

func (n *Node) restore(from content.Getter, batch *store.Batch, key overlay.Key) error {
	if n.store.Keeps(key) {
		return nil
	}
	data, err := from.Get(n.ctx, key)
	if err != nil {
		return err
	}
	return batch.Put(key, data)
}
