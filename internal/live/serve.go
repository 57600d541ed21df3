package live

import (
	"context"
	"time"

	bufpool "github.com/libp2p/go-buffer-pool"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A keeper that was asked for a block within crowdWindow sends the next asker to
	// the previous one, so a crowd costs it about one copy.
	crowdWindow = 5 * time.Second
	// leastReferred is the smallest block that is worth the extra round trip.
	leastReferred  = 4 << 10
	maxCrowdBlocks = 16384
	// A peer that was referred to one that is still fetching the block is told so after
	// soonAfter, lest the wait pass for a stall. It asks again for up to inFlightWait.
	soonAfter    = 200 * time.Millisecond
	inFlightWait = 3 * time.Second
)

// crowd remembers who last asked for each kept block.
type crowd struct{ *memory[overlay.Key, visit] }

type visit struct {
	peer overlay.Peer
	at   time.Time
}

func newCrowd() crowd { return crowd{newMemory[overlay.Key, visit](maxCrowdBlocks)} }

// ahead notes that peer wants a block, and returns the peer just before it in the
// crowd, or Nobody. Each asker so waits only for an earlier one.
func (c crowd) ahead(key overlay.Key, peer overlay.Peer) overlay.Peer {
	if last := c.swap(key, visit{peer, time.Now()}, 1); last.peer != peer && time.Since(last.at) < crowdWindow {
		return last.peer
	}
	return overlay.Nobody
}

// ServeBlock implements [mesh.Handler].
func (h handler) ServeBlock(ctx context.Context, from overlay.Peer, key overlay.Key, insist bool) mesh.BlockReply {
	length, _ := h.store.KeptLength(key)
	if length >= leastReferred && !insist {
		if peer := h.crowd.ahead(key, from); peer != overlay.Nobody {
			return mesh.BlockReply{Try: peer}
		}
	}
	// In this order, since a flight ends only after its block can be found.
	f := h.flights.find(key)
	buffer := bufpool.Get(int(length))
	if data, ok := h.localInto(key, buffer); ok {
		return mesh.BlockReply{Found: true, Data: data, Sent: func() { bufpool.Put(buffer) }}
	}
	if f == nil {
		if !h.cache.behind() {
			h.postFor(from, h.forgetting(key))
		}
		return mesh.BlockReply{}
	}
	if !insist {
		return mesh.BlockReply{} // only a peer that was referred here has reason to wait
	}
	ctx, cancel := context.WithTimeout(ctx, soonAfter)
	defer cancel()
	if _, err := receive(ctx, h.Driver, f.landed); err != nil {
		return mesh.BlockReply{Soon: true}
	}
	return mesh.BlockReply{Found: f.err == nil, Data: f.data}
}

// everyKeeper is a key that every peer which keeps anything announces. It leads to a
// block that has not been announced yet, or that is inside a file and never will be.
var everyKeeper = overlay.Key{}

// Announce makes this peer findable as the keeper of these blocks, in place of the
// earlier list.
func (d *Driver) Announce(keys []overlay.Key) {
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		if len(keys) > 0 || d.loop.announced {
			d.announce(now, keys, out)
		}
	})
}

func (d *Driver) announce(now overlay.Time, keys []overlay.Key, out *overlay.Outbox) {
	d.loop.announced = true
	d.loop.router.Announce(now, append(keys, everyKeeper), out)
}

// declareKeeper makes this peer findable before the list of what it keeps is ready.
func (d *Driver) declareKeeper(now overlay.Time, out *overlay.Outbox) {
	if !d.loop.announced {
		d.announce(now, nil, out)
	}
}
