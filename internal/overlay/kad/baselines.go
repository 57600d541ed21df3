package kad

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// What only the schemes that Shades is compared with need.

// plainLRU is a cache that wants everything and counts nothing.
type plainLRU struct{ *cache.Queue[overlay.Key] }

func (plainLRU) Wants(overlay.Key) bool       { return true }
func (plainLRU) Frequency(overlay.Key) uint32 { return 0 }

// Relay is Kaleidoscope's request. It is passed along the path to the key until it
// meets the value or a peer of the key's colour, which then looks it up. (Einziger,
// Friedman and Kibbar, "Kaleidoscope", P2P 2013, as the Shades paper describes it.)
type Relay struct {
	Lookup uint32
	Query  overlay.Query
}

// Relayed goes back along a [Relay]'s path.
type Relayed struct {
	Lookup uint32
	Result overlay.Result
}

// Weight implements [overlay.Message].
func (m *Relay) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }

// Weight implements [overlay.Message].
func (m *Relayed) Weight() int { return overlay.HeaderWeight + overlay.ContactWeight }

// relayTimeouts is how many time-outs a relay may take, there and back.
const relayTimeouts = 4

// relay passes a lookup on, and reports whether it did. It prefers a peer of the
// key's colour among those that are nearer to the key.
func (n *Node) relay(now overlay.Time, l *lookup, out *overlay.Outbox) bool {
	if l.purpose != toFind || n.hasColorOf(n.self, l.point) {
		return false
	}
	next := overlay.Nobody
	for _, peer := range n.closest(l.point) {
		if isCloser(peer, n.self, l.point) && (next == overlay.Nobody || !n.hasColorOf(next, l.point) && n.hasColorOf(peer, l.point)) {
			next = peer
		}
	}
	if next == overlay.Nobody {
		return false
	}
	l.ask(l.consider(next), now, now.Add(relayTimeouts*n.cfg.Timeout), 1)
	out.Send(next, &Relay{Lookup: l.id, Query: l.query})
	return true
}

func (n *Node) onRelay(now overlay.Time, from overlay.Peer, m *Relay, out *overlay.Outbox) {
	r, found := n.findHere(now, m.Query)
	if !found {
		if l := n.lookups.open(toFind, m.Query); l != nil {
			l.upstream, l.upstreamID = from, m.Lookup
			n.start(now, l, out)
			return
		}
		r.Err = overlay.ErrBusy
	}
	if r.Source = overlay.SourceRoute; r.Has && n.hasColorOf(n.self, m.Query.Key.Point()) {
		r.Source = overlay.SourceFirstStep
	}
	out.Send(from, &Relayed{m.Lookup, r})
}

func (n *Node) onRelayed(now overlay.Time, from overlay.Peer, m *Relayed, out *overlay.Outbox) {
	l, c := n.lookups.awaiting(m.Lookup, from)
	if c == nil {
		return
	}
	l.settle(c, replied)
	r := m.Result
	r.ID, r.Key = l.request, l.query.Key
	r.Hops++
	r.Replies++
	if r.Source == overlay.SourceFirstStep && l.upstream == overlay.Nobody {
		n.sideHits[0]++
	}
	n.finish(l, r, out)
	n.advance(now, l, 0, out)
}

// finish gives a lookup's result to whoever asked: the driver, or a relay's sender.
func (n *Node) finish(l *lookup, r overlay.Result, out *overlay.Outbox) {
	if l.done = true; l.upstream == overlay.Nobody {
		out.Finish(r)
		return
	}
	if r.Err == nil && n.hasColorOf(n.self, l.point) {
		out.Pulls = append(out.Pulls, overlay.Pull{Key: r.Key, From: r.From})
	}
	out.Send(l.upstream, &Relayed{l.upstreamID, r})
}

// Know and Stock set up a simulated network without the cost of joining it.

// Know puts peer in its bucket, if there is room, and takes the node to have joined.
func (n *Node) Know(peer overlay.Peer, out *overlay.Outbox) {
	n.upkeep.start(overlay.Time(n.self%1000)*overlay.Time(n.cfg.Upkeep/1000), n.cfg.Upkeep, out) // out of step with the others
	if b := n.table.bucketOf(0, peer); len(b.peers) < n.cfg.Bucket && !b.has(peer) {
		n.admit(0, b, peer)
		n.learnCell(peer)
	}
}

// Stock stores a provider record.
func (n *Node) Stock(now overlay.Time, p overlay.ProviderRecord) { n.directory.put(now, p) }
