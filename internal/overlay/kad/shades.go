package kad

import "github.com/freshet-p2p/freshet/internal/overlay"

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
	if l.query.Want == overlay.WantSources || l.query.Rooted || n.cfg.SideSteps == 0 {
		return
	}
	l.side.allowed = n.cfg.SideSteps
	l.side.next = n.palette.closest(l.point)
	if l.side.next == overlay.Nobody && n.cfg.StandIns && !n.hasColorOf(l.point) {
		if peer := n.palette.standIn(l.point, n.self); peer != n.self {
			l.side.next = peer
		}
	}
}

func (n *Node) hasColorOf(point uint64) bool {
	return n.palette.colorOf(point) == n.palette.colorOf(uint64(n.self))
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

// learnColors takes from a reply what it says of colours and caches.
func (n *Node) learnColors(l *lookup, asked candidate, m *Found) {
	s := &l.side
	if asked.step > 0 {
		if m.Needed {
			s.needy = asked.peer // each side step is closer than the last
		}
		if !m.Popular {
			s.allowed = 0
		}
	}
	for _, peer := range m.Colored[:min(len(m.Colored), n.cfg.K+1)] {
		if !n.isOther(peer) {
			continue
		}
		n.palette.add(peer, 1)
		if n.palette.colorOf(uint64(peer)) == n.palette.colorOf(l.point) &&
			isCloser(peer, s.next, l.point) && isCloser(peer, s.last, l.point) {
			s.next = peer
		}
	}
}

// isCloser reports whether peer is closer to point than rival, which may be Nobody.
func isCloser(peer, rival overlay.Peer, point uint64) bool {
	return rival == overlay.Nobody || distance(peer, point) < distance(rival, point)
}

// colored lists peers for the asker's palette: the closest of the key's colour,
// and up to K of the colours that it lacks.
func (n *Node) colored(m *Find) []overlay.Peer {
	room := 1
	if len(m.Lacking) > 0 {
		room += n.cfg.K
	}
	peers := make([]overlay.Peer, 0, room)
	if peer := n.palette.closest(m.Query.Key.Point()); peer != overlay.Nobody {
		peers = append(peers, peer)
	}
	return n.palette.supply(peers, m.Lacking, int(m.Lookup/maxLookups))
}

// Arrived implements [overlay.Router].
func (n *Node) Arrived(_ overlay.Time, block overlay.Arrival, out *overlay.Outbox) bool {
	if !block.Pulled {
		n.cache.Request(block.Key)
	}
	if n.isOther(block.Needy) {
		out.Send(block.Needy, &Offer{Key: block.Key})
	}
	return !n.keeps(block.Key) && n.cache.Add(block.Key, block.Size, &out.Evictions)
}

// Touch implements [overlay.Router].
func (n *Node) Touch(key overlay.Key) { n.cache.Request(key) }

// Forget implements [overlay.Router].
func (n *Node) Forget(key overlay.Key) { n.cache.Remove(key) }

func (n *Node) has(key overlay.Key) bool { return n.cache.Has(key) || n.keeps(key) }

func (n *Node) onOffer(now overlay.Time, from overlay.Peer, m *Offer, out *overlay.Outbox) {
	switch {
	case m.Record != nil:
		n.names.Hold(now, m.Record, false, out)
	case !n.has(m.Key) && n.cache.Wants(m.Key):
		out.Pulls = append(out.Pulls, overlay.Pull{Key: m.Key, From: from})
	}
}
