// Package walk is an unstructured router, as a state machine with no I/O.
//
// Peers form a random graph in which all have about the same number of neighbours. A
// search is several random walks. The reply to one for a name goes back along its path
// and leaves copies there, so the more a name is wanted, the sooner it is found.
//
// Forsyth, "Providing Freshness for Cached Data in Unstructured Peer-to-Peer Systems",
// 2013. The graph is SwapLinks (Vishnumurthy and Francis), with undirected links.
package walk

import (
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Node is one peer's router. It implements [overlay.Router].
type Node struct {
	self  overlay.Peer
	names overlay.Names
	rng   *rand.Rand
	graph graph
	cfg   Config

	searches map[uint32]*search
	serial   uint32

	keeps func(overlay.Key) bool
	cache *cache.Adaptive[overlay.Key]
	// claimed are the announced keys that are not blocks. The rest need no list, since
	// a walk asks each peer that it passes.
	claimed []overlay.Key
}

// New returns a router that knows no other peer yet.
func New(cfg Config, env overlay.Env, names overlay.Names) *Node {
	return &Node{
		cfg: cfg, self: env.Self, rng: env.Rand, keeps: env.Keeps, names: names,
		searches: map[uint32]*search{}, serial: env.Rand.Uint32(),
		cache: cache.NewAdaptive[overlay.Key](cfg.CacheCapacity),
	}
}

// upkeepToken is the graph's timer. Any other is a search's number.
const upkeepToken overlay.Token = 1 << 32

// Wake implements [overlay.Machine].
func (n *Node) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	if token == upkeepToken {
		n.maintain(now, out)
	} else if s := n.searches[uint32(token)]; s != nil {
		n.searchTimedOut(now, s, out)
	}
}

// Receive implements [overlay.Machine].
func (n *Node) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	switch m := in.Msg.(type) {
	case *Walk:
		n.onWalk(now, in.From, m, out)
	case *Sighting:
		n.onSighting(now, in.From, m, out)
	case *Offer:
		if m.Record != nil {
			n.names.Hold(now, m.Record, true, out)
		} else if !n.has(m.Key) {
			out.Pulls = append(out.Pulls, overlay.Pull{Key: m.Key, From: in.From})
		}
	case *Hello:
		n.onHello(now, in.From, m, out)
	case *Swap:
		n.onSwap(now, in.From, m, out)
	case *Seek:
		n.onSeek(now, m, out)
	}
}

// Contacts implements [overlay.Router].
func (n *Node) Contacts(yield func(overlay.Peer) bool) { slices.Values(n.graph.peers)(yield) }

// Announce implements [overlay.Router].
func (n *Node) Announce(_ overlay.Time, keys []overlay.Key, _ *overlay.Outbox) {
	n.claimed = slices.Clone(slices.DeleteFunc(keys, n.keeps))
}

// AnnounceAgain implements [overlay.Merger]. Nothing was sent the first time either.
func (n *Node) AnnounceAgain(overlay.Time, *overlay.Outbox) {}

type cachePolicy struct{ *Node }

// Cache implements [overlay.Router].
func (n *Node) Cache() overlay.Cache { return cachePolicy{n} }

// Arrived implements [overlay.Cache]. Copying a block to a whole path would cost its
// size for each hop, so it goes to one peer of the path.
func (n cachePolicy) Arrived(_ overlay.Time, block overlay.Arrival, out *overlay.Outbox) bool {
	if n.isOther(block.Needy) {
		out.Send(block.Needy, &Offer{Key: block.Key})
	}
	if !n.cache.Has(block.Key) {
		n.cache.Request(block.Key)
	}
	return !n.keeps(block.Key) && n.cache.Add(block.Key, block.Size, &out.Evictions)
}

// Touch implements [overlay.Cache].
func (n cachePolicy) Touch(key overlay.Key) { n.cache.Request(key) }

// Forget implements [overlay.Cache].
func (n cachePolicy) Forget(key overlay.Key) { n.cache.Remove(key) }

// Policy implements [overlay.Cache].
func (n cachePolicy) Policy() *cache.Adaptive[overlay.Key] { return n.cache }

// Stats implements [overlay.Router].
func (n *Node) Stats() overlay.RouterStats {
	return overlay.RouterStats{Contacts: len(n.graph.peers), CachedBlocks: n.cache.Len(), CacheUsed: n.cache.Used()}
}

// has counts only hits, since most walks that pass are for blocks that will never come here.
func (n *Node) has(key overlay.Key) bool {
	return n.cache.Has(key) && n.cache.Request(key) || n.keeps(key)
}

func (n *Node) isOther(peer overlay.Peer) bool { return peer != overlay.Nobody && peer != n.self }
