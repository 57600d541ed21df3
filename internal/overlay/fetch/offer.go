package fetch

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// An offer is of one block, or of as many small ones as the uplink carries in batchTime.
	batchTime  = 250 * time.Millisecond
	leastBatch = 32 << 10
	maxBatch   = 128
	// It is of no more than 1/batchShare of what a neighbour wants, which leaves the rest to others.
	batchShare = 8
)

// offerBlocks fills the free slots of the uplink, from each swarm in turn.
func (m *Machine) offerBlocks(now overlay.Time, out *overlay.Outbox) {
	for u := &m.uplink; u.open < m.uploadSlots()+u.spareSlots() && len(u.offers) < maxOffers; {
		if !m.offerNext(now, out) {
			return
		}
	}
}

func (m *Machine) offerNext(now overlay.Time, out *overlay.Outbox) bool {
	for range m.swarms {
		m.turn = (m.turn + 1) % len(m.swarms)
		if s := m.swarms[m.turn]; len(s.held) > 0 && m.offerIn(now, s, out) {
			return true
		}
	}
	return false
}

// offerIn makes one offer in a swarm, if it can: to the readiest neighbour, of the rarest
// blocks that it wants. Blocks that no reader has come first.
func (m *Machine) offerIn(now overlay.Time, s *swarm, out *overlay.Outbox) bool {
	rule := m.sendingRule(now, s)
	if rule.open|rule.underfed|rule.starved == 0 {
		return false
	}
	s.compact()
	var open slots
	need := common
	for _, d := range s.held {
		if to := rule.mayGo(d); to != 0 {
			if n := rule.need(d); n > need {
				need, open = n, to
			} else if n == need {
				open |= to
			}
		}
	}
	var best *neighbour
	for n := range s.each(open) {
		if best == nil || readier(n, best, s.provides) {
			best = n
		}
	}
	if best == nil {
		if rule.waits && s.provides {
			m.wakeAt(now.Add(rule.headStart), out)
		}
		return false
	}
	wanted := m.scratch[:0]
	for _, d := range s.held {
		if d.by&best.bit != 0 && rule.mayGo(d)&best.bit != 0 && rule.need(d) == need {
			wanted = append(wanted, d)
		}
	}
	if m.scratch = wanted; need == common {
		// Ties are broken by chance, so that two neighbours seldom offer the same blocks.
		salt := m.rng.Uint64() | 1
		slices.SortFunc(wanted, func(a, b *demand) int {
			return cmp.Or(cmp.Compare(a.taken.count(), b.taken.count()), cmp.Compare(a.point*salt, b.point*salt))
		})
	}
	m.makeOffer(now, s, best, wanted, out)
	return true
}

// readier reports whether a is a better neighbour to offer to than b. One that has received
// least has least to pass on, so its uplink is the likeliest to be idle. A provider's copy may
// be the only one, so it goes to each in turn, of those that have always passed them on.
func readier(a, b *neighbour, providing bool) bool {
	if providing {
		return cmp.Or(cmp.Compare(a.strikes, b.strikes), cmp.Compare(a.offers, b.offers), cmp.Compare(a.offered, b.offered)) < 0
	}
	return cmp.Or(
		cmp.Compare(a.offers, b.offers), cmp.Compare(max(a.load, Idle), max(b.load, Idle)),
		cmp.Compare(a.received, b.received), cmp.Compare(a.offered, b.offered)) < 0
}

func (m *Machine) makeOffer(now overlay.Time, s *swarm, n *neighbour, wanted []*demand, out *overlay.Outbox) {
	m.serial++
	o := &offer{id: uint32(m.serial), swarm: s, to: n, at: now, spare: wanted[0].original && (n.underfed && wanted[0].sent != 0 || wanted[0].by == n.bit && n.load == Starved || n.load == Full)}
	msg := &Offer{Root: s.root, ID: o.id, Slots: uint8(m.uploadSlots()), Spare: o.spare}
	budget := max(m.uplink.carries(batchTime), leastBatch)
	share := n.wants / batchShare
	for i, d := range wanted[:min(len(wanted), maxBatch)] {
		if size := o.size + s.shrinkage.of(d.size); o.size > 0 && (size > budget || size > leastBatch && i >= share) {
			break
		}
		if _, d.held = m.links.Size(d.key); !d.held {
			s.compact() // it has left the cache
			continue
		}
		if d.original && d.sent != 0 {
			s.noteResend(d, n)
		}
		d.take(now, n)
		d.offers++
		o.demands, o.size, msg.Blocks = append(o.demands, d), o.size+s.shrinkage.of(d.size), append(msg.Blocks, d.point)
		o.whole += d.size
	}
	if len(o.demands) > 0 {
		m.blockSize.addHigh(float64(o.size) / float64(len(o.demands)))
		n.offers, n.offered = n.offers+1, now
		m.openOffer(now, o, out)
		out.Send(n.peer, msg)
	}
}
