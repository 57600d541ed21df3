package fetch

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxWants is how many blocks a peer may want of one swarm at once, and maxDemands how
	// many all its neighbours may want of it.
	maxWants   = 2048
	maxDemands = 1 << 17
	// maxKnown is how many of its last blocks a peer can find by their points.
	maxKnown = 1 << 15
)

// demand is a block that neighbours want.
type demand struct {
	point uint64
	by    slots
	since overlay.Time
	// taken is the neighbours that have got it, or are getting it, since one first wanted it,
	// and moved is when the last did.
	taken  slots
	offers int // outstanding, and not lagging
	moved  overlay.Time

	// The rest is set once this peer has the block.
	held bool
	// original is set if this peer provides the block, and did not fetch it itself.
	original bool
	size     int64
	key      overlay.Key
	sent     overlay.Time // when it last went out, or 0
	sentTo   *neighbour
}

func (d *demand) take(now overlay.Time, n *neighbour) {
	d.by, d.taken, d.moved, n.wants = d.by&^n.bit, d.taken|n.bit, now, n.wants-1
}

func (m *Machine) applyWants(now overlay.Time, s *swarm, n *neighbour, w *Want) {
	for _, point := range w.Drop {
		d := s.demands[point]
		if d == nil {
			continue
		}
		s.moved = now
		if d.by&n.bit != 0 {
			n.unserved, n.fed = false, now
			d.take(now, n)
			if d.original && d.taken.count() >= max(d.by.count(), leastWitnesses) {
				s.spread = max(s.spread, d.sent)
			}
			m.retire(s, d)
		}
	}
	for _, point := range w.Add {
		if d, isNew := m.demand(now, s, n, point); isNew {
			if key := m.fetched.get(point); key.Point() == point {
				m.hold(s, d, key)
			}
		}
	}
	for _, key := range w.Keys {
		if d, _ := m.demand(now, s, n, key.Point()); d != nil && !d.held {
			m.hold(s, d, key)
		}
	}
}

// demand notes that n wants a block. It returns nil if that is over a bound.
func (m *Machine) demand(now overlay.Time, s *swarm, n *neighbour, point uint64) (d *demand, isNew bool) {
	d = s.demands[point]
	if n.wants >= maxWants || d == nil && m.demands == maxDemands {
		return nil, false
	}
	if isNew = d == nil; isNew {
		d = &demand{point: point, since: now}
		s.demands[point] = d
		m.demands++
	}
	if d.by&n.bit == 0 {
		d.by, d.taken, n.wants = d.by|n.bit, d.taken&^n.bit, n.wants+1
	}
	return d, isNew
}

// hold makes a demand one that can be met, if the block is here.
func (m *Machine) hold(s *swarm, d *demand, key overlay.Key) {
	if d.size, d.held = m.links.Size(key); d.held {
		d.key, d.original, d.sent = key, m.fetched.get(d.point) != key, m.served.get(d.point).at
		s.held, s.provides = append(s.held, d), s.provides || d.original
	}
}

// retire forgets a demand that nobody has any more. It leaves s.held when that is next read.
func (m *Machine) retire(s *swarm, d *demand) {
	if d.by == 0 && d.offers == 0 && s.demands[d.point] == d {
		delete(s.demands, d.point)
		m.demands--
		if d.held = false; len(s.held) > 2*len(s.demands) {
			s.compact()
		}
	}
}

func (s *swarm) compact() {
	s.held = slices.DeleteFunc(s.held, func(d *demand) bool { return !d.held })
}

func (m *Machine) dropWants(s *swarm, n *neighbour) {
	if n.wants == 0 {
		return
	}
	for _, d := range s.demands { // in any order, since each is dealt with alone
		d.by &^= n.bit
		m.retire(s, d)
	}
	n.wants = 0
}

// arrived lets the neighbours have a block that this peer has fetched.
func (m *Machine) arrived(now overlay.Time, key overlay.Key, out *overlay.Outbox) {
	m.fetched.set(key.Point(), key)
	for _, s := range m.swarms {
		if d := s.demands[key.Point()]; d != nil && !d.held {
			m.hold(s, d, key)
			m.offerBlocks(now, out)
		}
	}
}
