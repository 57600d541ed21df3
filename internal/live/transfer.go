package live

import (
	"context"
	"time"

	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// moveBlocks carries out a step's decisions about blocks, each on a goroutine of its own.
func (d *Driver) moveBlocks(out *overlay.Outbox) {
	l := &d.loop
	for _, r := range out.Requests {
		ctx, cancel := context.WithCancel(d.ctx)
		l.transfers[r.ID] = cancel
		d.workers.Go(func() { d.transfer(ctx, r) })
	}
	for _, id := range out.Cancels {
		l.transfers[id]()
	}
	for _, peer := range out.Dials {
		d.workers.Go(func() { d.Mesh.Prepare(d.ctx, peer) })
	}
	for _, a := range out.Answers {
		l.asked[a.ID] <- a.BlockReply
		delete(l.asked, a.ID)
	}
}

func (d *Driver) transfer(ctx context.Context, r overlay.BlockRequest) {
	var (
		o    fetch.Outcome
		data []byte
	)
	hint := d.bases.hint(r.Key)
	if data, o.Found = hint.Guess(r.Key); o.Found {
		o.Saved = int64(len(data))
	} else if r.To != d.self {
		reply, err := d.Mesh.Fetch(delta.WithHint(ctx, func() delta.Hint { return hint }), r.To, r.Key, r.Asking)
		o.BlockReply = overlay.BlockReply{Found: reply.Found, Try: reply.Try, Soon: reply.Soon, Busy: reply.Busy, Wanted: reply.Wanted}
		o.Saved, o.Err, data = int64(reply.Saved), err, reply.Data
	} else if data, o.Found = d.local(r.Key); !o.Found {
		d.forget(r.Key)
	}
	if o.Size = int64(len(data)); o.Found {
		d.recent.put(r.Key, data)
	}
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		d.loop.transfers[r.ID]()
		delete(d.loop.transfers, r.ID)
		d.loop.arrived = data
		d.loop.layer.Fetch.Replied(now, r.ID, o, out)
	})
}

// links is the mesh as [fetch.Links].
type links struct{ *Driver }

func (l links) Connected(peer overlay.Peer) bool { return l.Mesh.Connected(peer) }

func (l links) Received(peer overlay.Peer) int64 { return l.Mesh.Received(peer) }

func (l links) Size(key overlay.Key) (int64, bool) { return l.size(key) }

func (l links) Quiet(peer overlay.Peer) time.Duration {
	return min(time.Since(l.Mesh.Progress(peer)), fetch.Forever)
}
