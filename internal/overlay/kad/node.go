// Package kad is Kademlia with Shades, as a state machine with no I/O.
//
// The K peers closest to a key store its value: a provider record to a block's providers,
// or a name's record. Peers and keys also have a colour, and a lookup takes side
// steps to peers of the key's colour. Their caches so come to favour that colour,
// and the caches of a network add up to one large one.
//
// Maymounkov and Mazières, "Kademlia", IPTPS 2002. Einziger, Friedman and Kantor,
// "Shades: Expediting Kademlia's lookup process", Computer Networks, 2016.
package kad

import (
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Node is one peer's router. It implements [overlay.Structured].
type Node struct {
	cfg   Config
	self  overlay.Peer
	rng   *rand.Rand
	keeps func(overlay.Key) bool
	names overlay.Names

	table     table
	palette   classTable
	grid      classTable
	cache     blockCache
	directory directory
	summaries overlay.Summaries

	lookups   lookupSet
	upkeep    upkeep
	announcer announcer
	handover  handover

	roundTrip roundTrip
	sideHits  [2]int64
	scratch   nearest // room for K peers, within one step
}

// blockCache is a cache that can also say what it would admit.
type blockCache interface {
	cache.Policy[overlay.Key]
	Wants(overlay.Key) bool
	Frequency(overlay.Key) uint32
}

func newCache(cfg Config, rng *rand.Rand) blockCache {
	// Each peer hashes differently, so that their sketches err on different keys.
	salt := rng.Uint64()
	if cfg.Caching != Shades {
		return plainLRU{cache.NewLRU[overlay.Key](cfg.CacheCapacity)}
	}
	if cfg.Adaptive {
		return cache.NewAdaptive[overlay.Key](cfg.CacheCapacity)
	}
	return cache.NewTinyLFU(cfg.CacheCapacity, cfg.Sample, func(k overlay.Key) uint64 { return overlay.Mix(k.Point() ^ salt) })
}

// New returns a router that knows no other peer yet.
func New(cfg Config, env overlay.Env, names overlay.Names) *Node {
	colors := 0
	if cfg.Caching == Shades {
		colors = cfg.Colors
	}
	return &Node{
		cfg: cfg, self: env.Self, rng: env.Rand, keeps: env.Keeps, names: names,
		table:   table{self: env.Self},
		palette: newPalette(colors),
		grid:    newGrid(cfg.Cells),
		cache:   newCache(cfg, env.Rand),
		lookups: lookupSet{serial: env.Rand.Uint32()},
		scratch: make(nearest, 0, cfg.K),
	}
}

// timer is the purpose of a wake, in a token's high half.
type timer uint32

const (
	lookupTimer timer = iota // the low half is the lookup's ID
	probeTimer
	upkeepTimer
	handoverTimer
)

func (t timer) token(id uint32) overlay.Token { return overlay.Token(t)<<32 | overlay.Token(id) }

// Wake implements [overlay.Machine].
func (n *Node) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	switch timer(token >> 32) {
	case lookupTimer:
		if l := n.lookups.get(uint32(token)); l != nil {
			n.expire(now, l, out)
		}
	case probeTimer:
		n.expireProbes(now, out)
	case upkeepTimer:
		n.maintain(now, out)
	case handoverTimer:
		n.handOver(now, out)
	}
}

// Receive implements [overlay.Machine].
func (n *Node) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	if !n.isOther(in.From) {
		return
	}
	n.heard(now, in.From, out)
	switch m := in.Msg.(type) {
	case *Find:
		if n.cfg.HeedCongestion {
			n.relieve(now, in.From)
		}
		reply := n.answer(now, in.From, m, out)
		reply.Congested = in.Congested
		out.Send(in.From, reply)
	case *Found:
		n.onFound(now, in.From, m, out)
	case *Ping:
		if !m.Reply {
			out.Send(in.From, &Ping{Reply: true})
		}
	case *Store:
		n.onStore(now, m, out)
	case *Offer:
		n.onOffer(now, in.From, m, out)
	case *Relay:
		n.onRelay(now, in.From, m, out)
	case *Relayed:
		n.onRelayed(now, in.From, m, out)
	}
}

// Contacts implements [overlay.Router].
func (n *Node) Contacts(yield func(overlay.Peer) bool) {
	for i := range n.table.buckets {
		for _, peer := range n.table.buckets[i].peers {
			if !yield(peer) {
				return
			}
		}
	}
}

// Stats implements [overlay.Router].
func (n *Node) Stats() overlay.RouterStats {
	contacts := n.table.size
	for _, peer := range n.palette.slots {
		if peer != overlay.Nobody && !n.table.has(peer) {
			contacts++
		}
	}
	for _, peer := range n.grid.slots {
		if peer != overlay.Nobody && !n.table.has(peer) && !n.palette.has(peer) {
			contacts++
		}
	}
	return overlay.RouterStats{
		Contacts: contacts, CachedBlocks: n.cache.Len(), CacheUsed: n.cache.Used(),
		Colors: n.cfg.Colors, SideHits: n.sideHits, ProviderOverflows: n.directory.overflows,
	}
}

// ColorOf is a peer's colour, from 0, in a network that has so many.
func ColorOf(peer overlay.Peer, colors int) int { return color(uint64(peer), colors) }

func (n *Node) isOther(peer overlay.Peer) bool { return peer != overlay.Nobody && peer != n.self }

// closest returns the K contacts closest to point, good until the next call.
func (n *Node) closest(point uint64) nearest { return n.table.closest(point, n.scratch[:0]) }
