package live

import (
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/summary"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// announcePace gathers the changes of a large publish into few messages.
	announcePace = 100 * time.Millisecond
)

// keptChanges is the blocks that have come and gone since the protocols last heard.
type keptChanges struct {
	mu             sync.Mutex
	added, removed []summary.Prefix
	pending        chan struct{}
}

func (k *keptChanges) note(key overlay.Key, kept bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if len(k.added)+len(k.removed) == 0 {
		select {
		case k.pending <- struct{}{}:
		default:
		}
	}
	if kept {
		k.added = append(k.added, summary.PrefixOf(key))
	} else {
		k.removed = append(k.removed, summary.PrefixOf(key))
	}
}

func (k *keptChanges) take() (added, removed []summary.Prefix) {
	k.mu.Lock()
	defer k.mu.Unlock()
	added, removed, k.added, k.removed = k.added, k.removed, nil, nil
	return added, removed
}

// watchKept keeps the protocols told of the store's kept blocks.
func (d *Driver) watchKept() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.kept.pending:
			d.post(d.summarize)
			work.Sleep(d.ctx, announcePace)
		}
	}
}

func (d *Driver) summarize(now overlay.Time, out *overlay.Outbox) {
	added, removed := d.kept.take()
	d.loop.layer.Summaries.Change(now, added, removed, out)
}

// Announce gives the roots of all that is kept provider records, in place of the earlier
// list. Peers that know no summaries can store those too.
func (d *Driver) Announce(roots []overlay.Key) {
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		if len(roots) > 0 || d.loop.announced {
			d.announce(now, roots, out)
		}
	})
}

func (d *Driver) announce(now overlay.Time, roots []overlay.Key, out *overlay.Outbox) {
	d.loop.announced = true
	d.loop.router.Announce(now, append(roots, fetch.AllProviders), out)
}

// declareProvider announces the blocks that have just been kept, without waiting for more
// or for the list of roots.
func (d *Driver) declareProvider(now overlay.Time, out *overlay.Outbox) {
	if d.summarize(now, out); !d.loop.announced {
		d.announce(now, nil, out)
	}
}
