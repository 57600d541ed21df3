package walk

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// graph is a peer's neighbours.
type graph struct {
	peers   []overlay.Peer
	heard   []overlay.Time // from each
	settled []overlay.Peer // peers, as of the last handover
	// lost are neighbours that went silent, and may be beyond a partition.
	lost []overlay.Peer

	started          bool
	turn             int
	seekAt, seekRest int // in turns
}

func (g *graph) has(peer overlay.Peer) bool { return slices.Contains(g.peers, peer) }

func (g *graph) remove(peer overlay.Peer) bool {
	i := slices.Index(g.peers, peer)
	if i >= 0 {
		g.peers, g.heard = slices.Delete(g.peers, i, i+1), slices.Delete(g.heard, i, i+1)
	}
	return i >= 0
}

func (n *Node) room() int { return n.cfg.Degree - len(n.graph.peers) }

func (n *Node) anyNeighbor() overlay.Peer { return n.graph.peers[n.rng.IntN(len(n.graph.peers))] }

// add makes peer a neighbour if there is room, and reports whether it is a new one.
func (n *Node) add(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) bool {
	g := &n.graph
	if !n.isOther(peer) || n.room() <= 0 || g.has(peer) {
		return false
	}
	g.peers, g.heard = append(g.peers, peer), append(g.heard, now)
	n.startUpkeep(now, out)
	return true
}

func (n *Node) startUpkeep(now overlay.Time, out *overlay.Outbox) {
	if !n.graph.started && n.cfg.Upkeep > 0 {
		n.graph.started = true
		out.Wake(now+overlay.Time(n.rng.Int64N(int64(n.cfg.Upkeep))), upkeepToken)
	}
}

// link adds a neighbour and tells it so.
func (n *Node) link(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) bool {
	added := n.add(now, peer, out)
	if added {
		out.Send(peer, &Hello{})
	}
	return added
}

// Know adds a neighbour unannounced, to set up a simulated graph without the cost of
// joining it. The neighbour must be told the same.
func (n *Node) Know(peer overlay.Peer, out *overlay.Outbox) {
	if n.add(0, peer, out) {
		n.graph.settled = append(n.graph.settled, peer)
	}
}

// Meet implements [overlay.Machine]. A peer with no neighbours joins through this one.
func (n *Node) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if len(n.graph.peers) == 0 && n.isOther(peer) {
		n.seek(peer, out)
	}
	n.link(now, peer, out)
}

// seek sends out a walk for each two neighbours that are missing.
func (n *Node) seek(through overlay.Peer, out *overlay.Outbox) {
	for room := n.room(); room > 0; room -= 2 {
		out.Send(through, &Seek{For: n.self, Left: seekHops, Pair: room > 1})
	}
}

// onSeek gives the seeker a link at the first peer with room. A walk that meets none
// splits a link where it ends, and puts the seeker in the middle. So nobody's degree
// changes, and the graph stays random.
func (n *Node) onSeek(now overlay.Time, m *Seek, out *overlay.Outbox) {
	switch {
	case n.link(now, m.For, out), len(n.graph.peers) == 0:
	case m.Left > 0:
		out.Send(n.anyNeighbor(), &Seek{For: m.For, Left: min(m.Left, seekHops) - 1, Pair: m.Pair})
	case m.Pair && n.isOther(m.For) && !n.graph.has(m.For):
		n.split(now, m.For, out)
	}
}

func (n *Node) split(now overlay.Time, newcomer overlay.Peer, out *overlay.Outbox) {
	other := n.anyNeighbor()
	n.graph.remove(other)
	out.Send(other, &Swap{With: newcomer})
	n.link(now, newcomer, out)
}

func (n *Node) onHello(now overlay.Time, from overlay.Peer, m *Hello, out *overlay.Outbox) {
	g := &n.graph
	g.lost = slices.DeleteFunc(g.lost, func(p overlay.Peer) bool { return p == from })
	switch i := slices.Index(g.peers, from); {
	case i >= 0:
		g.heard[i] = now
	case m.Urgent && n.room() <= 0:
		n.split(now, from, out)
	case !n.link(now, from, out):
		out.Send(from, &Swap{})
	}
}

func (n *Node) onSwap(now overlay.Time, from overlay.Peer, m *Swap, out *overlay.Outbox) {
	link := n.link
	if m.Mutual {
		link = n.add
	}
	if !n.graph.remove(from) || link(now, m.With, out) {
		return
	}
	n.graph.seekAt, n.graph.seekRest = 0, 0
	if len(n.graph.peers) == 0 {
		n.noteLost(from) // the only way back in, if the seeks come to nothing
	}
}

// Quit implements [overlay.Machine]. It is a join in reverse: the neighbours are
// linked to each other in pairs.
func (n *Node) Quit(_ overlay.Time, out *overlay.Outbox) {
	n.unlink(len(n.graph.peers), out)
}

// Join implements [overlay.Merger]. A peer gives a quarter of its links to the other network,
// so that a walk crosses over as easily as it stays.
func (n *Node) Join(_ overlay.Time, through overlay.Peer, out *overlay.Outbox) {
	if n.isOther(through) {
		n.unlink(max(0, n.cfg.Degree/4-n.room()), out)
		n.seek(through, out)
	}
}

// unlink drops the count oldest neighbours, and links them to each other in pairs.
func (n *Node) unlink(count int, out *overlay.Outbox) {
	g := &n.graph
	for pair := range slices.Chunk(g.peers[:count], 2) {
		a, b := pair[0], overlay.Nobody
		if len(pair) == 2 {
			b = pair[1]
			out.Send(b, &Swap{With: a, Mutual: true})
		}
		out.Send(a, &Swap{With: b, Mutual: true})
		n.names.Splice(a, b, out)
	}
	g.peers, g.heard = g.peers[count:], g.heard[count:]
}

// Down implements [overlay.Machine].
func (n *Node) Down(_ overlay.Time, peer overlay.Peer, _ *overlay.Outbox) {
	if n.graph.remove(peer) {
		n.noteLost(peer)
		n.graph.seekAt, n.graph.seekRest = 0, 0
	}
}

func (n *Node) noteLost(peer overlay.Peer) {
	if g := &n.graph; !slices.Contains(g.lost, peer) {
		g.lost = append(g.lost[max(0, len(g.lost)+1-maxLost):], peer)
	}
}

var hello = &Hello{}

// maintain drops silent neighbours, greets the rest, and looks for more if some are missing.
func (n *Node) maintain(now overlay.Time, out *overlay.Outbox) {
	g := &n.graph
	out.Wake(now.Add(n.cfg.Upkeep), upkeepToken)
	g.turn++
	for i := len(g.peers) - 1; i >= 0; i-- {
		if now.Sub(g.heard[i]) > missedHellos*n.cfg.Upkeep {
			n.Down(now, g.peers[i], out)
		} else {
			out.Send(g.peers[i], hello)
		}
	}
	for i, peer := range g.lost {
		if i == g.turn%len(g.lost) || len(g.peers) == 0 {
			out.Send(peer, &Hello{Urgent: true})
		}
	}
	n.handOver(out)
	if n.room() > 0 && len(g.peers) > 0 && g.turn >= g.seekAt {
		g.seekRest = min(2*g.seekRest+1, maxSeekBackoff)
		g.seekAt = g.turn + g.seekRest
		n.seek(n.anyNeighbor(), out)
	}
}
