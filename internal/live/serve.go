package live

import (
	"context"

	bufpool "github.com/libp2p/go-buffer-pool"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// ServeBlock implements [mesh.Handler].
func (h handler) ServeBlock(ctx context.Context, from overlay.Peer, key overlay.Key, insist bool) mesh.BlockReply {
	ask := fetch.Ask{From: from, Key: key, Insist: insist}
	ask.Size, ask.Kept = h.store.KeptLength(key)
	ask.Has = ask.Kept || h.store.Caches(key)
	answer := make(chan overlay.BlockReply, 1)
	h.postFor(from, func(now overlay.Time, out *overlay.Outbox) {
		_, inMemory := h.recent.get(key) // here, since a fetch ends only after it is
		ask.Has = ask.Has || inMemory
		h.loop.requests++
		h.loop.asked[h.loop.requests] = answer
		h.loop.layer.Fetch.Serve(now, h.loop.requests, ask, out)
	})
	// Not ctx: a request counts against its member's share for as long as the loop holds it.
	reply, _ := receive(h.ctx, h.Driver, answer)
	if reply.Found && ctx.Err() == nil {
		buffer := bufpool.Get(int(ask.Size))
		if data, ok := h.localInto(key, buffer); ok {
			return mesh.BlockReply{Found: true, Data: data, Sent: func() { bufpool.Put(buffer) }}
		}
	} else if reply == (overlay.BlockReply{}) && !h.cache.behind() {
		h.postFor(from, h.forgetting(key))
	}
	return mesh.BlockReply{Try: reply.Try, Soon: reply.Soon}
}
