package smallworld

import (
	"cmp"
	"math"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ring is freshet's addition to the paper. There, a route's key says little about the
// peer that it names, so under load requests lose their way. But a peer's seed is its
// ID, and so is known to all. The ring links a peer to those with the nearest seeds,
// and to others at distances that grow geometrically, which is Kleinberg's 1/d without
// the luck. Requests climb these links to the peers whose seeds are nearest to the key,
// and those hold its route.
type ring struct {
	links []link // clockwise from this peer
	// probed are peers that were heard of, and are linked if they answer.
	probed []overlay.Peer
	// lost are links that went silent, and may be beyond a partition.
	lost    []overlay.Peer
	started bool
	turn    int
	changed int // the turn in which a near link last came, or any went
}

type link struct {
	peer  overlay.Peer
	asked int // Hellos that it has not answered
	// suspect makes routing avoid the link if it can.
	suspect bool
}

// missedHellos is how many a link may leave unanswered.
const missedHellos = 2

// gossipEvery is in how many turns a ring that is at rest asks for peers once, since their
// records are most of an idle peer's traffic. It is odd, so that the two sides take turns.
const gossipEvery = 7

func (n *Node) findLink(peer overlay.Peer) (at int, linked bool) {
	return slices.BinarySearchFunc(n.ring.links, peer, func(l link, p overlay.Peer) int {
		return cmp.Compare(l.peer-n.self, p-n.self)
	})
}

// isNear reports whether a link, or one put in at that place, is among the nearest on
// either side. links is how many there are with it.
func isNear(at, links int) bool { return at < sideLinks || at >= links-sideLinks }

// heard notes that a peer is alive, and links to it if that improves the ring.
func (n *Node) heard(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	g := &n.ring
	at, linked := n.findLink(peer)
	if linked {
		g.links[at] = link{peer: peer}
		return
	}
	g.lost = slices.DeleteFunc(g.lost, func(p overlay.Peer) bool { return p == peer })
	g.links = slices.Insert(g.links, at, link{peer: peer})
	near := isNear(at, len(g.links))
	if len(g.links) > max(n.cfg.Links, 2*sideLinks) {
		spare := n.leastNeeded()
		g.links = slices.Delete(g.links, spare, spare+1)
	}
	if near { // it may know nearer ones still
		out.Send(peer, &Hello{Curious: true})
		n.unsettle(now, out)
	}
	if !g.started {
		g.started = true
		out.Wake(now+overlay.Time(n.rng.Int64N(int64(n.cfg.Upkeep))), upkeepToken)
	}
}

// leastNeeded is the far link without which the gap, on a logarithmic scale of
// distance, is smallest.
func (n *Node) leastNeeded() int {
	links := n.ring.links
	// The scale runs out along one side and back in along the other.
	scale := func(i int) float64 {
		offset := uint64(links[i].peer - n.self)
		if offset < 1<<63 {
			return math.Log2(float64(offset))
		}
		return 126 - math.Log2(float64(-offset))
	}
	spare, smallest := sideLinks, math.Inf(1)
	before, here := scale(sideLinks-1), scale(sideLinks)
	for i := sideLinks; i < len(links)-sideLinks; i++ {
		after := scale(i + 1)
		if gap := after - before; gap < smallest {
			spare, smallest = i, gap
		}
		before, here = here, after
	}
	return spare
}

// suspect stops routing through a peer that was slow to accept, until it is heard again.
func (n *Node) suspect(peer overlay.Peer, out *overlay.Outbox) {
	if at, linked := n.findLink(peer); linked && !n.ring.links[at].suspect {
		n.ring.links[at].suspect = true
		out.Send(peer, &Hello{})
	}
}

func (n *Node) lose(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	n.routes.drop(peer)
	g := &n.ring
	if at, linked := n.findLink(peer); linked {
		g.links = slices.Delete(g.links, at, at+1)
		g.lost = append(g.lost[max(0, len(g.lost)+1-maxLost):], peer)
		n.unsettle(now, out)
	}
}

// steepestLink is where a request goes next: to a provider, if this peer holds the key's
// route, and otherwise to the link whose seed is closest to the key.
func (n *Node) steepestLink(now overlay.Time, r *relay) overlay.Peer {
	if r.query.Want == overlay.WantBlock {
		for _, provider := range n.providers(now, r.query.Key) {
			if provider != n.self && r.mayTry(provider) {
				return provider
			}
		}
	}
	point, best, least := r.query.Key.Point(), overlay.Nobody, uint64(math.MaxUint64)
	if r.query.Want == overlay.WantCached && r.closest == nil {
		least = n.fromSeed(r.query.Key) // only uphill
	}
	for _, l := range n.ring.links {
		d := n.distance(uint64(l.peer), point)
		if l.suspect {
			d |= 1 << 63 // further than any peer that is not
		}
		if d < least && r.mayTry(l.peer) {
			best, least = l.peer, d
		}
	}
	return best
}

// nearestOf returns up to count of peers, the nearest to point first.
func (n *Node) nearestOf(peers []overlay.Peer, point uint64, count int) []overlay.Peer {
	near := make([]overlay.Peer, 0, count+1)
	for _, peer := range peers {
		at := len(near)
		for d := n.distance(uint64(peer), point); at > 0 && d < n.distance(uint64(near[at-1]), point); {
			at--
		}
		if at < count {
			near = slices.Insert(near, at, peer)
			near = near[:min(len(near), count)]
		}
	}
	return near
}

// members is this peer and its links.
func (n *Node) members() []overlay.Peer {
	peers := append(make([]overlay.Peer, 0, len(n.ring.links)+1), n.self)
	for _, l := range n.ring.links {
		peers = append(peers, l.peer)
	}
	return peers
}

func (n *Node) onHello(from overlay.Peer, m *Hello, out *overlay.Outbox) {
	g := &n.ring
	if !m.Reply {
		reply := &Hello{Reply: true}
		if others := n.members()[1:]; m.Curious && len(others) > 0 {
			reply.Peers = n.nearestOf(others, uint64(from), 2*sideLinks+1)
			// The two beside it as well, in case all the nearest are on one side.
			at, _ := n.findLink(from)
			reply.Peers = append(reply.Peers, others[(at+1)%len(others)], others[(at+len(others)-1)%len(others)])
			reply.Peers = append(reply.Peers, others[n.rng.IntN(len(others))], others[n.rng.IntN(len(others))])
		}
		out.Send(from, reply)
	}
	// Only a peer that answers is linked, so gossip cannot bring back the dead.
	for i, peer := range m.Peers {
		at, linked := n.findLink(peer)
		worthwhile := isNear(at, len(g.links)+1) || len(g.links) < n.cfg.Links || i == len(m.Peers)-1
		if n.isOther(peer) && !linked && worthwhile && len(g.probed) < maxProbes && !slices.Contains(g.probed, peer) {
			g.probed = append(g.probed, peer)
			out.Send(peer, &Hello{})
		}
	}
}

// Join implements [overlay.Merger]. Once a few peers have found near links in the other ring,
// their neighbours learn of those, and so on round.
func (n *Node) Join(_ overlay.Time, through overlay.Peer, out *overlay.Outbox) {
	g := &n.ring
	if g.probed = g.probed[:0]; n.isOther(through) {
		out.Send(through, &Hello{Curious: true})
		return
	}
	for i, l := range g.links {
		if isNear(i, len(g.links)) {
			out.Send(l.peer, &Hello{Curious: true})
		}
	}
}

// maintain greets the near links and one far one, and drops those that have stopped answering.
func (n *Node) maintain(now overlay.Time, out *overlay.Outbox) {
	g := &n.ring
	out.Wake(now.Add(n.cfg.Upkeep), upkeepToken)
	g.turn++
	g.probed = g.probed[:0]
	for _, l := range slices.Clone(g.links) {
		if l.asked >= missedHellos {
			n.lose(now, l.peer, out)
		}
	}
	gossips := g.turn-g.changed <= gossipEvery || g.turn%gossipEvery == 0
	for i := range g.links {
		l, beside := &g.links[i], i == 0 || i == len(g.links)-1
		if turn := i == g.turn%len(g.links); turn || l.suspect || l.asked > 0 || beside || isNear(i, len(g.links)) && g.turn%2 == 0 {
			l.asked++
			out.Send(l.peer, &Hello{Curious: gossips && (turn || beside && (g.turn%2 == 0) == (i == 0))})
		}
	}
	for i, peer := range g.lost {
		if i == g.turn%len(g.lost) || len(g.links) == 0 {
			out.Send(peer, &Hello{Curious: true})
		}
	}
	n.reclaimIfDue(now, out)
}
