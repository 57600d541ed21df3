package live

import (
	"context"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

var (
	// ErrUnavailable means that no peer that could be reached has a block.
	ErrUnavailable = fetch.ErrUnavailable
	// ErrSlow is the kind of [ErrUnavailable] in which the block may well be there.
	ErrSlow = fetch.ErrSlow
	// ErrUnreachable is the kind in which a peer that may have it could not be asked.
	ErrUnreachable = fetch.ErrUnreachable
)

// Reader gets the blocks of one tree, from this peer or others. It is safe for
// concurrent use.
type Reader struct {
	driver *Driver
	state  *fetch.Reader // the loop's alone
	// keeping is set if the blocks are to be kept, and so are of no use to the cache.
	keeping bool
	// earlier compares the tree with its name's other versions. It, or its result, is nil if there are none.
	earlier func() *content.Bases
}

// Reader returns a reader for the tree under root. provider, unless it is Nobody,
// should have all of it.
func (d *Driver) Reader(root overlay.Key, provider overlay.Peer, keeping bool) *Reader {
	if provider == overlay.Nobody || provider == d.self {
		return &Reader{driver: d, state: fetch.NewReader(root), keeping: keeping}
	}
	return &Reader{driver: d, state: fetch.NewReader(root, provider), keeping: keeping}
}

// VersionOf says, before the first [Reader.Get], that the tree is a version of a name. Its blocks
// are then fetched as deltas against the others that are here.
func (r *Reader) VersionOf(name overlay.Key, root cid.Cid) {
	r.driver.NoteVersion(name, root)
	r.earlier = sync.OnceValue(func() *content.Bases { return r.driver.comparison(name, root) })
}

// hint prefers the caller's base, which is a file on disk.
func (r *Reader) hint(ctx context.Context, key overlay.Key) delta.Hint {
	hint := delta.HintOf(ctx)
	if hint.Usable() || r.earlier == nil || r.earlier() == nil {
		return hint
	}
	return r.earlier().For(key)
}

// Get returns a block, verified.
func (r *Reader) Get(ctx context.Context, key overlay.Key) ([]byte, error) {
	d := r.driver
	if data, ok := d.read(ctx, key); ok {
		d.reads.count(Local, data)
		return data, nil
	}
	hint := r.hint(ctx, key)
	if hint.Base != nil {
		if data, ok := hint.Base.Leaf(key); ok {
			d.reads.count(Local, data)
			return data, nil
		}
	}
	defer d.bases.offer(key, hint)()
	got, err := d.fetch(ctx, key, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.loop.layer.Fetch.Get(now, id, r.state, key, block.Expected(ctx), out)
	})
	if err != nil {
		return nil, err
	}
	if d.reads.count(originOf(got.Source), got.data); got.Source != overlay.SourceSelf && !r.keeping {
		d.offer(ctx, overlay.Arrival{Key: key, Needy: got.Needy, Role: got.Role}, got.data)
	}
	return got.data, nil
}

// fetch is [Driver.request] for a block, which it gives up if ctx ends.
func (d *Driver) fetch(ctx context.Context, key overlay.Key, begin func(overlay.Time, overlay.RequestID, *overlay.Outbox)) (result, error) {
	var begun overlay.RequestID // the loop's alone
	got, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		if recent, ok := d.recent.get(key); ok { // it has arrived since the caller looked
			d.loop.arrived = recent.data
			out.Finish(overlay.Result{ID: id, Source: overlay.SourceSelf})
			return
		}
		begun = id
		begin(now, id, out)
	})
	if err != nil && got.Err == nil {
		d.post(func(now overlay.Time, out *overlay.Outbox) {
			delete(d.loop.waiting, begun)
			d.loop.layer.Fetch.Cancel(now, begun, out)
		})
	}
	return got, err
}

// Progress returns when the reader last made progress; see [fetch.Machine.Quiet].
func (r *Reader) Progress() time.Time {
	d, at := r.driver, make(chan time.Time, 1)
	d.post(func(now overlay.Time, _ *overlay.Outbox) {
		at <- time.Now().Add(-d.loop.layer.Fetch.Quiet(now, r.state))
	})
	last, _ := receive(d.ctx, d, at)
	return last
}

const (
	pullWorkers    = 4
	maxQueuedPulls = 256
)

// pull fetches the blocks that the cache was offered and wants.
func (d *Driver) pull() {
	for {
		p, err := receive(d.ctx, d, d.pulls)
		if err != nil {
			return
		}
		data, ok := d.local(p.Key)
		if !ok {
			got, err := d.fetch(d.ctx, p.Key, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
				d.loop.layer.Fetch.Pull(now, id, p, out)
			})
			data, ok = got.data, err == nil
		}
		if ok {
			d.offer(d.ctx, overlay.Arrival{Key: p.Key, Pulled: true, Role: p.Role}, data)
		}
	}
}
