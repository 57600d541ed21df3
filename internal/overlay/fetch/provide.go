package fetch

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// sendingRule says which neighbours may be offered a block now.
//
// A reader passes its blocks to anyone with room. A provider sends each block once, since
// the readers can copy it and only the provider can bring in the next. It sends one again
// only on evidence that the first copy has gone nowhere.
type sendingRule struct {
	swarm *swarm
	now   overlay.Time
	// patience is how long a block that is on its way may go without reaching a neighbour.
	patience time.Duration
	// headStart is how long readers that have a block get to offer it first.
	headStart time.Duration

	open, idle, unserved, underfed, starved slots
	wide                                    bool
	// waits is set if a block was held back that only time may free.
	waits bool
}

// A neighbour is underfed if it has had less than 1/underfedShare of what a provider
// alone could have sent it, over at least underfedAfter offers' time.
const (
	underfedShare = 3
	underfedAfter = 16

	// leastWitnesses is how many neighbours must say that they have a block for that to count.
	leastWitnesses = 3
	leastHeadStart = 30 * time.Millisecond
)

func (m *Machine) sendingRule(now overlay.Time, s *swarm) sendingRule {
	u, width := &m.uplink, m.uploadSlots()
	r := sendingRule{swarm: s, now: now, patience: max(4*u.offerTime(), hedgeAfter), headStart: max(3*m.handshake(), leastHeadStart), wide: u.wide()}
	regular, owing := 0, slots(0)
	for _, o := range u.offers {
		switch n := s.neighbour(o.to.peer); {
		case o.lagging && n != nil: // by peer, so that linking anew does not clear it
			owing |= n.bit
		case !o.lagging && !o.spare:
			regular++
		}
	}
	free := regular < width || r.wide && u.open < u.spareSlots()
	// Until the uplink is known to be wide, trying it must not slow a block that the swarm awaits.
	spare := s.provides && u.open < u.spareSlots() && (r.wide || regular == 0) && u.mayTry(now)
	if !free && !spare {
		return r
	}
	wanting, behind := 0, 0
	for n := range s.each(s.linked &^ owing) {
		if n.wants == 0 || n.offers > 0 && n.slow { // it would tie up slot after slot
			continue
		}
		age := now.Sub(n.joined)
		n.underfed = n.underfed && r.wide || age > max(underfedAfter*u.offerTime(), firstProbe) && float64(n.received) < age.Seconds()*u.bestRate/underfedShare
		if wanting++; n.underfed {
			behind++
		}
		if spare && n.offers == 0 && !n.refused && !n.slow {
			r.underfed |= n.bitIf(n.underfed)
			r.starved |= n.bitIf(n.load == Starved)
		}
		// On a short link, its other offer has filled it.
		if free && n.load < Full && (n.offers == 0 || width > 1) {
			r.open |= n.bit
			// A large read is often idle for a moment between two neighbours' offers.
			between := n.wants > 1 && now.Sub(n.fed) < r.patience/2
			r.idle, r.waits = r.idle|n.bitIf(n.load <= Idle && n.offers == 0 && !between), r.waits || between && n.load <= Idle
			r.unserved |= n.bitIf(n.unserved)
		}
	}
	if 2*behind <= wanting && !r.wide { // then it is not the swarm that is slow
		r.underfed = 0
	}
	return r
}

func (n *neighbour) bitIf(member bool) slots {
	if member {
		return n.bit
	}
	return 0
}

func (r *sendingRule) mayGo(d *demand) slots {
	to := d.by & r.open
	switch {
	case !d.original:
		return to
	case r.unsent(d) && d.by.count() == 1:
		return to | d.by&(r.starved|r.underfed) // nobody else is waiting for it
	case r.unsent(d) && !r.wide:
		return to
	case r.unsent(d):
	case d.offers > 0:
		to = 0
	case r.spreading(d):
		to, r.waits = 0, r.waits || to != 0
	default:
		to &= r.idle | r.unserved
	}
	if d.offers > 0 && !r.wide {
		return to
	}
	return to | d.by&r.underfed
}

// spreading reports whether a block may yet reach those that want it from other readers. That
// has an end, or a liar could hold it back by taking it again and again.
func (r *sendingRule) spreading(d *demand) bool {
	age := r.now.Sub(d.since)
	return age < r.headStart || r.now.Sub(max(d.moved, d.sent)) < r.patience && age < 16*r.patience
}

// need is how much the swarm depends on this peer for a block.
type need uint8

const (
	common need = iota
	stuck       // it was sent, and is not known to have gone further
	unsent
)

func (r *sendingRule) need(d *demand) need {
	switch {
	case r.unsent(d):
		return unsent
	case d.original && d.stuck():
		return stuck
	}
	return common
}

// unsent reports whether, for all its provider knows, no reader has a block to pass on.
// That includes one which blocks sent after it have overtaken, as TCP finds a lost segment.
func (r *sendingRule) unsent(d *demand) bool {
	return d.original && d.offers == 0 && (d.sent == 0 && d.taken.count() < leastWitnesses || d.stuck() && d.sent.Add(r.patience/2) < r.swarm.spread)
}

// stuck reports whether a block has reached no neighbour but the one that it was sent to.
func (d *demand) stuck() bool { return d.sentTo != nil && d.taken&^d.sentTo.bit == 0 }

// noteResend learns from having to send a block to n that was sent before.
func (s *swarm) noteResend(d *demand, n *neighbour) {
	switch {
	case d.sent < n.joined:
		n.unserved = true
	case d.stuck():
		d.sentTo.strikes++
		d.taken = 0
	}
}
