package live

import (
	"context"

	bufpool "github.com/libp2p/go-buffer-pool"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// ServeBlock implements [mesh.Handler].
func (h handler) ServeBlock(ctx context.Context, from overlay.Peer, key overlay.Key, how overlay.Asking) mesh.BlockReply {
	answer := make(chan overlay.BlockReply, 1)
	h.postFor(from, func(now overlay.Time, out *overlay.Outbox) {
		h.loop.requests++
		h.loop.asked[h.loop.requests] = answer
		h.loop.layer.Fetch.Serve(now, h.loop.requests, fetch.Ask{From: from, Key: key, Asking: how}, out)
	})
	// Not ctx: a request counts against its member's share for as long as the loop holds it.
	reply, _ := receive(h.ctx, h.Driver, answer)
	if reply.Found && ctx.Err() == nil {
		length, _ := h.store.KeptLength(key)
		buffer := bufpool.Get(int(length))
		if data, ok := h.localInto(key, buffer); ok {
			return mesh.BlockReply{Found: true, Data: data, Sent: func() { bufpool.Put(buffer) }, Shrunk: func(saved int) {
				h.post(func(overlay.Time, *overlay.Outbox) { h.loop.layer.Fetch.Shrunk(from, key, int64(saved)) })
			}}
		}
	}
	if (reply.Found || reply == overlay.BlockReply{} && how.Hops == 0) && ctx.Err() == nil && !h.cache.behind() {
		h.postFor(from, h.forgetting(key))
	}
	return mesh.BlockReply{Try: reply.Try, Soon: reply.Soon, Busy: reply.Busy, Wanted: reply.Wanted}
}
