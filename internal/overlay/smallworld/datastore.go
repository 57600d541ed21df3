package smallworld

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// datastore is the cache. What a peer published or pinned is never in it, and so is
// never evicted.
type datastore interface {
	cache.Policy[overlay.Key]
	Resize(capacity int64, evicted *[]overlay.Key)
	Keys() []overlay.Key
}

func (n *Node) newDatastore() datastore {
	switch n.cfg.Replacement {
	case LRU:
		return cache.NewLRU[overlay.Key](n.cfg.Store)
	case Adaptive:
		return cache.NewAdaptive[overlay.Key](n.cfg.Store)
	default:
		return cache.NewRanked(n.cfg.Store, n.fromSeed)
	}
}

func (n *Node) capacity() int64 {
	if n.cfg.OwnInside {
		return max(0, n.cfg.Store-int64(len(n.own)))
	}
	return n.cfg.Store
}

// has counts only hits, since most requests that pass are for blocks that will never come here.
func (n *Node) has(key overlay.Key) bool {
	return n.store.Has(key) && n.store.Request(key) || n.keeps(key)
}

// admits decides whether the datastore takes a key that it lacks.
func (n *Node) admits(key overlay.Key) bool {
	if policy := n.Cache().Policy(); policy != nil {
		victim, full := policy.Victim()
		return n.capacity() > 0 && (!full || n.fromSeed(key) <= n.fromSeed(victim) || n.rng.Float64() < n.cfg.P)
	}
	clustered, ok := n.store.(*cache.Ranked[overlay.Key])
	if used := n.store.Used(); !ok || used == 0 || used+used/int64(n.store.Len()) <= n.capacity() {
		return n.capacity() > 0
	}
	newcomer, furthest := float64(n.fromSeed(key)), float64(clustered.Last())
	chance := n.cfg.P
	if n.cfg.Replacement == Kleinberg {
		chance = furthest / (newcomer + furthest)
	}
	return newcomer <= furthest || n.rng.Float64() < chance
}

// passing caches a block that is passing through, if the datastore takes it, and learns
// the way to it. via is the peer that it came from.
func (n *Node) passing(key overlay.Key, holder, via overlay.Peer, out *overlay.Outbox) {
	held := n.has(key)
	taken := !held && n.admits(key)
	if taken {
		out.Pulls = append(out.Pulls, overlay.Pull{Key: key, From: holder})
	}
	if n.cfg.RouteToHolder {
		via = holder
	}
	if !n.hasRing() && (held || taken || n.cfg.RouteRejected) && n.isOther(via) {
		n.routes.add(key.Point(), via, n.cfg.Table)
	}
}

type cachePolicy struct{ *Node }

// Cache implements [overlay.Router].
func (n *Node) Cache() overlay.Cache { return cachePolicy{n} }

// Arrived implements [overlay.Cache].
func (n cachePolicy) Arrived(_ overlay.Time, block overlay.Arrival, out *overlay.Outbox) bool {
	if n.isOther(block.Needy) {
		out.Send(block.Needy, &Offer{Key: block.Key})
	}
	if n.store.Has(block.Key) {
		return true
	}
	if n.store.Request(block.Key); block.Pulled {
		n.store.Request(block.Key) // so that it outlasts the blocks that this peer read once
	}
	// A block that was pulled has been admitted already.
	admitted := block.Pulled || n.cfg.Replacement == Adaptive
	return !n.keeps(block.Key) && (admitted || n.admits(block.Key)) && n.store.Add(block.Key, block.Size, &out.Evictions)
}

// Touch implements [overlay.Cache].
func (n cachePolicy) Touch(key overlay.Key) { n.store.Request(key) }

// Forget implements [overlay.Cache].
func (n cachePolicy) Forget(key overlay.Key) { n.store.Remove(key) }

// Policy implements [overlay.Cache].
func (n cachePolicy) Policy() *cache.Adaptive[overlay.Key] {
	policy, _ := n.store.(*cache.Adaptive[overlay.Key])
	return policy
}
