package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// sideSteps is a lookup's detour through the caches of its key's colour (Shades,
// §4.2.3). It runs beside the Kademlia search, which alone ensures an answer.
type sideSteps struct {
	allowed     int
	taken       uint8
	outstanding bool
	last, next  overlay.Peer
	needy       overlay.Peer // the closest cache that would admit the value
}

func (c candidate) source() overlay.Source {
	switch c.step {
	case 0:
		return overlay.SourceRoute
	case 1:
		return overlay.SourceFirstStep
	}
	return overlay.SourceSecondStep
}

func (n *Node) planSideSteps(l *lookup) {
	l.side.allowed = n.cfg.SideSteps
	l.side.next = n.palette.closest(l.point)
	if l.side.next == overlay.Nobody && n.cfg.StandIns && !n.hasColorOf(n.self, l.point) {
		if peer := n.standIn(l.point); peer != n.self {
			l.side.next = peer
		}
	}
}

// standIn picks the peer that caches a key when no peer has its colour. It is
// rendezvous hashing, so peers that know the same others agree, and each gets an
// even share. The answer may be this peer.
func (n *Node) standIn(point uint64) overlay.Peer {
	best, highest := n.self, overlay.Mix(distance(n.self, point))
	for _, peer := range n.palette.slots {
		if weight := overlay.Mix(distance(peer, point)); peer != overlay.Nobody && weight > highest {
			best, highest = peer, weight
		}
	}
	return best
}

func (n *Node) hasColorOf(peer overlay.Peer, point uint64) bool {
	return color(uint64(peer), n.cfg.Colors) == color(point, n.cfg.Colors)
}

// nextSideStep returns the cache to try now, or nil.
func (n *Node) nextSideStep(l *lookup) *candidate {
	s := &l.side
	if s.outstanding || int(s.taken) >= s.allowed || s.next == overlay.Nobody {
		return nil
	}
	c := l.consider(s.next)
	s.next = overlay.Nobody
	if c == nil || c.state != unasked {
		return nil
	}
	s.taken++
	s.outstanding, s.last, c.step = true, c.peer, s.taken
	return c
}

// hearGossip takes from a reply what it says of caches, colours and cells.
func (n *Node) hearGossip(l *lookup, asked candidate, m *Found) {
	s := &l.side
	if asked.step > 0 {
		if m.Has {
			n.sideHits[min(asked.step, 2)-1]++
		}
		if m.Needed {
			s.needy = asked.peer // each side step is closer than the last
		}
		if !m.Popular {
			s.allowed = 0
		}
	}
	for _, peer := range m.Gossip[:min(len(m.Gossip), 2*n.cfg.K+1)] {
		if !n.isOther(peer) || slices.Contains(n.upkeep.failed, peer) {
			continue
		}
		if n.grid.lacking != nil {
			n.learnCell(peer)
		}
		if n.palette.lacking != nil {
			n.palette.add(peer, 1)
		}
		if n.hasColorOf(peer, l.point) && isCloser(peer, s.next, l.point) && isCloser(peer, s.last, l.point) {
			s.next = peer
		}
	}
}

// isCloser reports whether peer is closer to point than rival, which may be Nobody.
func isCloser(peer, rival overlay.Peer, point uint64) bool {
	return rival == overlay.Nobody || distance(peer, point) < distance(rival, point)
}

// gossip lists peers for the asker: the closest of the key's colour, and up to K
// each for the colours and the cells that it lacks.
func (n *Node) gossip(m *Find) (peers []overlay.Peer) {
	if peer := n.palette.closest(m.Query.Key.Point()); peer != overlay.Nobody {
		peers = append(peers, peer)
	}
	turn := int(m.Lookup / maxLookups)
	peers = n.palette.supply(peers, n.cfg.K, m.Lacking, turn)
	return n.grid.supply(peers, n.cfg.K, m.Gaps, turn)
}
