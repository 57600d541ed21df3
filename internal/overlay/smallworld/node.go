// Package smallworld is Freenet's router with small-world caching, as a state machine
// with no I/O.
//
// A request is relayed to the peer whose known key is closest, and backtracks from dead
// ends. On the way back peers cache the value and learn a route to it. Each peer favours
// the keys near its seed, which is its ID, with a few random ones as shortcuts.
//
// Zhang, Goel and Govindan, "Using the Small-World Model to Improve Freenet
// Performance", INFOCOM 2002.
package smallworld

import (
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Node is one peer's router. It implements [overlay.Structured].
type Node struct {
	cfg   Config
	self  overlay.Peer
	rng   *rand.Rand
	keeps func(overlay.Key) bool
	names overlay.Names

	store  datastore
	relays relaySet
	own    []overlay.Key // announced, sorted

	// The paper's routing table, or freshet's, which is a ring and a directory.
	routes    routeTable
	ring      ring
	directory directory
	summaries overlay.Summaries
}

// New returns a router that knows no other peer yet.
func New(cfg Config, env overlay.Env, names overlay.Names) *Node {
	n := &Node{cfg: cfg, self: env.Self, rng: env.Rand, keeps: env.Keeps, names: names}
	n.store = n.newDatastore()
	n.directory = newDirectory(cfg.Table-cfg.Links, n.fromSeed)
	return n
}

func (n *Node) hasRing() bool { return n.cfg.Links > 0 }

func (n *Node) distance(a, b uint64) uint64 {
	if n.cfg.Circular {
		return min(a-b, b-a)
	}
	return max(a, b) - min(a, b)
}

func (n *Node) fromSeed(key overlay.Key) uint64 { return n.distance(key.Point(), uint64(n.self)) }

func (n *Node) isOther(peer overlay.Peer) bool { return peer != overlay.Nobody && peer != n.self }

// The ring's timers. An even token is a request's ID.
const (
	upkeepToken overlay.Token = 1
	settleToken overlay.Token = 3
)

// Wake implements [overlay.Machine].
func (n *Node) Wake(now overlay.Time, token overlay.Token, out *overlay.Outbox) {
	switch token {
	case upkeepToken:
		n.maintain(now, out)
	case settleToken:
		n.settle(now, out)
	default:
		n.relayTimedOut(now, uint64(token), out)
	}
}

// Receive implements [overlay.Machine].
func (n *Node) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	if n.hasRing() {
		n.heard(now, in.From, out)
	}
	switch m := in.Msg.(type) {
	case *Request:
		n.onRequest(now, in.From, m, out)
	case *Accepted:
		if r := n.relays.byID[m.ID]; r != nil && r.next == in.From {
			r.accepted = true
		}
	case *Reply:
		n.onReply(now, in.From, m, out)
	case *Offer:
		if !n.has(m.Key) && n.admits(m.Key) {
			out.Pulls = append(out.Pulls, overlay.Pull{Key: m.Key, From: in.From})
		}
	case *Claim:
		n.onClaim(now, m, out)
	case *Hello:
		n.onHello(in.From, m, out)
	}
}

// Meet implements [overlay.Machine].
func (n *Node) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	switch {
	case !n.isOther(peer):
	case n.hasRing():
		n.heard(now, peer, out)
	default:
		n.routes.add(uint64(peer), peer, n.cfg.Table)
	}
}

// Down implements [overlay.Machine].
func (n *Node) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	n.lose(now, peer, out)
	for _, r := range n.relays.waitingOn(peer) {
		n.forward(now, r, out)
	}
}

// Quit implements [overlay.Machine]. Each route is on several peers, so one can just go.
func (n *Node) Quit(overlay.Time, *overlay.Outbox) {}

// Contacts implements [overlay.Router].
func (n *Node) Contacts(yield func(overlay.Peer) bool) { slices.Values(n.members()[1:])(yield) }

// Stats implements [overlay.Router].
func (n *Node) Stats() overlay.RouterStats {
	return overlay.RouterStats{
		Contacts: len(n.ring.links) + n.routes.peers(), CachedBlocks: n.store.Len(), CacheUsed: n.store.Used(),
		ProviderOverflows: n.directory.overflows,
	}
}

// Seen is where a peer's keys lie, for the paper's figures.
type Seen struct {
	Stored []overlay.Key // cached; the peer's own files are not among them
	Routes []uint64      // the points of the routing table's entries
}

// Snapshot returns where this peer's keys lie.
func (n *Node) Snapshot() Seen {
	seen := Seen{Stored: n.store.Keys()}
	for _, r := range n.routes.entries {
		seen.Routes = append(seen.Routes, r.point)
	}
	for _, l := range n.ring.links {
		seen.Routes = append(seen.Routes, uint64(l.peer))
	}
	for _, key := range n.directory.order.Keys() {
		seen.Routes = append(seen.Routes, key.Point())
	}
	return seen
}
