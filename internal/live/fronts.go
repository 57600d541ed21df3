package live

import (
	"context"
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
)

// fronts is the loop's state for the protocol between gateways and fronts.
type fronts struct {
	serial  overlay.RequestID
	waiting map[overlay.RequestID]chan<- front.Outcome
	take    map[overlay.Key]func(front.Question)
	changed func(front.Changed)
}

func newFronts() fronts {
	return fronts{
		serial:  overlay.RequestID(rand.Uint64() >> 2), // a front may remember the numbers of an earlier run
		waiting: map[overlay.RequestID]chan<- front.Outcome{}, take: map[overlay.Key]func(front.Question){},
		changed: func(front.Changed) {},
	}
}

func (d *Driver) flushFronts() {
	m, f := d.loop.layer.Fronts, &d.fronts
	for _, change := range m.Changes {
		f.changed(change)
	}
	for _, o := range m.Outcomes {
		f.waiting[o.ID] <- o
		delete(f.waiting, o.ID)
	}
	for _, q := range m.Questions {
		f.take[q.Name](q)
	}
	m.Changes, m.Outcomes, m.Questions = nil, nil, nil
}

// AskFront puts a question to one of a name's fronts.
func (d *Driver) AskFront(ctx context.Context, q front.Query) (front.Outcome, error) {
	var id overlay.RequestID // the loop's alone
	ended := make(chan front.Outcome, 1)
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		d.fronts.serial++
		id = d.fronts.serial
		d.fronts.waiting[id] = ended
		d.loop.layer.Fronts.Ask(now, id, q, out)
	})
	o, err := receive(ctx, d, ended)
	if err != nil {
		d.post(func(overlay.Time, *overlay.Outbox) {
			delete(d.fronts.waiting, id)
			d.loop.layer.Fronts.Cancel(id)
		})
		return o, err
	}
	return o, o.Err
}

// OnChange has changed called for each response that a front says is outdated. It must not wait.
func (d *Driver) OnChange(changed func(front.Changed)) {
	d.post(func(overlay.Time, *overlay.Outbox) { d.fronts.changed = changed })
}

// Front makes this peer a front of a name. take must not wait, and each question that it is
// given must be answered with [Driver.Answer], on another goroutine.
func (d *Driver) Front(name overlay.Key, take func(front.Question)) {
	d.post(func(overlay.Time, *overlay.Outbox) {
		d.fronts.take[name] = take
		d.loop.layer.Fronts.Front(name)
	})
}

// Answer sends a front's answer to a question.
func (d *Driver) Answer(q front.Question, answer []byte, holders front.Holders) {
	d.post(func(now overlay.Time, out *overlay.Outbox) { d.loop.layer.Fronts.Answer(now, q, answer, holders, out) })
}

// PushChange tells the gateways that hold a response that it is outdated.
func (d *Driver) PushChange(change front.Changed, holders front.Holders) {
	d.post(func(now overlay.Time, out *overlay.Outbox) { d.loop.layer.Fronts.Push(now, change, holders, out) })
}

// CacheBlock takes a block that came from outside the network as it would one from a peer. Nobody
// may change data afterwards.
func (d *Driver) CacheBlock(ctx context.Context, key overlay.Key, data []byte) {
	d.recent.put(key, data)
	if _, onDisk := d.cache.length(key); !onDisk && !d.store.Keeps(key) {
		d.offer(ctx, overlay.Arrival{Key: key, Pulled: true}, data)
	}
}

// Local returns a block if this peer has it, and counts that as a read.
func (d *Driver) Local(ctx context.Context, key overlay.Key) (data []byte, ok bool) {
	return d.read(ctx, key)
}

// CacheReader returns a reader of blocks that no peer keeps; see [fetch.NewCacheReader].
func (d *Driver) CacheReader(root overlay.Key, holders []overlay.Peer) block.Getter {
	others := make([]overlay.Peer, 0, len(holders))
	for _, peer := range holders {
		if peer != d.self {
			others = append(others, peer)
		}
	}
	return &Reader{driver: d, state: fetch.NewCacheReader(root, others...)}
}
