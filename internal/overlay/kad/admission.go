package kad

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

type cachePolicy struct{ *Node }

// Cache implements [overlay.Router].
func (n *Node) Cache() overlay.Cache { return cachePolicy{n} }

// Arrived implements [overlay.Cache].
func (n cachePolicy) Arrived(_ overlay.Time, block overlay.Arrival, out *overlay.Outbox) bool {
	if n.isOther(block.Needy) {
		out.Send(block.Needy, &Offer{Key: block.Key, Home: block.Role == overlay.SpareCopy})
	}
	if block.Role == overlay.SpareCopy {
		return !n.keeps(block.Key) && n.Policy().AddSpare(block.Key, block.Size, &out.Evictions)
	}
	// A pull after a side step counts as a request too, so that a block of this peer's colour
	// outlasts those that its own readers read once. A home has counted its request already.
	if block.Role == overlay.OwnCopy && (!block.Pulled || n.cfg.Adaptive) {
		n.cache.Request(block.Key)
	}
	if n.cfg.Caching == KadCache && !block.Pulled {
		return false
	}
	return !n.keeps(block.Key) && n.cache.Add(block.Key, block.Size, &out.Evictions)
}

// Touch implements [overlay.Cache].
func (n cachePolicy) Touch(key overlay.Key) { n.cache.Request(key) }

// Forget implements [overlay.Cache].
func (n cachePolicy) Forget(key overlay.Key) { n.cache.Remove(key) }

// Policy implements [overlay.Cache].
func (n cachePolicy) Policy() *cache.Adaptive[overlay.Key] {
	policy, _ := n.cache.(*cache.Adaptive[overlay.Key])
	return policy
}

func (n *Node) has(key overlay.Key) bool { return n.cache.Has(key) || n.keeps(key) }

func (n *Node) onOffer(now overlay.Time, from overlay.Peer, m *Offer, out *overlay.Outbox) {
	switch {
	case m.Record != nil:
		n.names.Hold(now, m.Record, false, out)
	case n.has(m.Key):
	case m.Home && n.cache.Frequency(m.Key) > 0:
		out.Pulls = append(out.Pulls, overlay.Pull{Key: m.Key, From: from, Role: overlay.HomeCopy})
	case n.cache.Wants(m.Key):
		out.Pulls = append(out.Pulls, overlay.Pull{Key: m.Key, From: from})
	}
}
