package fetch

import (
	"iter"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// receipt is an offer that was accepted.
type receipt struct {
	swarm         *swarm
	id            uint32
	pipeline      *pipeline
	left          int // requests under way
	size, brought int64
	at, due       overlay.Time // when it began, and when to look at its progress
	slots         int          // as its sender said
	spare         bool
	leader        uint64 // the swarm's mostReceived when it began
	acked         bool
}

// receiptsBefore yields the receipts that a new one in s may have to wait for. Swarms share the downlink,
// and blocks that come side by side are all late to be passed on. But a small read waits for no other
// swarm, and nor does one that has gone without for long enough to probe.
func (m *Machine) receiptsBefore(s *swarm) iter.Seq[*receipt] {
	return func(yield func(*receipt) bool) {
		for _, other := range m.swarms {
			if other != s && (s.bytes < smallBlock || s.probes > 1) {
				continue
			}
			for _, r := range other.receipts {
				if !yield(r) {
					return
				}
			}
		}
	}
}

// holdsSlot reports whether an offer still takes up the downlink. One that is silent or slow
// does not. Before anything has been measured, it is slow if neighbours have had several blocks meanwhile.
func (m *Machine) holdsSlot(now overlay.Time, r *receipt) bool {
	age := now.Sub(r.at)
	if r.acked || min(age, m.links.Quiet(r.pipeline.peer)) > max(hedgeAfter, 8*m.roundTrip.duration(), m.usualTime(r.size)/2) {
		return false
	}
	if m.usualRate == 0 {
		return r.swarm.mostReceived < r.leader+uint64((laggard-1)*r.size)
	}
	return !m.lags(now, r.pipeline)
}

// answerDue is when a new neighbour should have answered by, or 0 if it has.
func (m *Machine) answerDue(n *neighbour) overlay.Time {
	if n.answered {
		return 0
	}
	return n.joined.Add(max(hedgeAfter, 8*m.roundTrip.duration()))
}

// load is how ready this peer is for an offer. It takes one block at a time, so as to have
// it to pass on soon, unless no neighbour wants any.
func (m *Machine) load(now overlay.Time, s *swarm) Load {
	active, slots := 0, 2*m.slotsFor(&m.downlink, m.receiptSize)
	for r := range m.receiptsBefore(s) {
		if m.holdsSlot(now, r) {
			active, slots = active+1, min(slots, r.slots)
		}
	}
	unanswered, wanting := false, false
	for n := range s.each(s.linked) {
		unanswered = unanswered || now < m.answerDue(n)
		wanting = wanting || n.wants > 0
	}
	if !wanting && s.received > 0 {
		slots *= int(min(1+s.received/fullBlock, maxSources))
	}
	switch {
	case active >= slots || len(s.receipts) >= maxOffers:
		return Full
	case active > 0 || unanswered:
		return Light
	case s.probes > 0:
		return Starved
	}
	return Idle
}

func (m *Machine) onOffer(now overlay.Time, from overlay.Peer, o *Offer, out *overlay.Outbox) {
	s := m.findSwarm(o.Root)
	if s == nil {
		out.Send(from, &Ack{ID: o.ID})
		return
	}
	n := s.neighbour(from)
	provider := n != nil && n.provider
	busy, spare, owing := 0, o.Spare && provider, false
	for r := range m.receiptsBefore(s) {
		if m.holdsSlot(now, r) {
			busy, spare = busy+1, spare && !r.spare
		} else if !r.acked && r.pipeline.peer == from {
			owing = true
		}
	}
	if owing || m.backoff.has(now, from) || now < m.backoff.cheated.get(from) {
		out.Send(from, &Ack{ID: o.ID, Declined: true})
		return
	}
	full := m.load(now, s) == Full || busy >= max(int(o.Slots), 1) && len(s.demands) > 0
	if full && !spare || len(s.receipts) == maxOffers {
		s.told = Full // to one neighbour at least
		out.Send(from, &Ack{ID: o.ID, Declined: true})
		return
	}
	r := &receipt{swarm: s, id: o.ID, pipeline: m.pipelineTo(from), at: now, leader: s.mostReceived, slots: max(int(o.Slots), 1), spare: o.Spare && provider}
	budget := max(int64(2*m.downlinkRate()*batchTime.Seconds()), 4*leastBatch)
	for _, point := range o.Blocks[:min(len(o.Blocks), maxBatch)] {
		switch f := s.fetches[point]; {
		case f == nil || !f.wanted:
		case f.asking(from) || r.size > 0 && r.size+f.wireSize() > budget: // the sender takes it for dropped, so it must be added again
			f.announced, s.changed = false, append(s.changed, f)
		default:
			s.setWanted(f, false)
			f.announced = false // to the sender, even if the request fails before the others are told
			m.request(now, f, &candidate{peer: from, noRedirect: true, receipt: r, provider: provider}, out)
			m.advance(now, f, out)
			r.left, r.size = r.left+1, r.size+f.wireSize()
		}
	}
	if r.left == 0 {
		r.ack(out)
		return
	}
	r.due, s.receipts = now.Add(max(m.usualTime(r.size)/2, m.roundTrip.duration())), append(s.receipts, r)
	m.blockSize.addHigh(float64(r.size) / float64(r.left))
	m.receiptSize.addHigh(float64(r.size))
	m.downlink.begin(now)
	m.tend(now, s, out)
}

// settle counts the end of a request that an offer led to.
func (m *Machine) settle(now overlay.Time, r *receipt, size, saved int64, out *overlay.Outbox) {
	s := r.swarm
	if r.brought += size - saved; size > 0 {
		s.received += size
		s.feed(now)
	}
	if r.left--; r.left == 0 {
		s.receipts = slices.DeleteFunc(s.receipts, func(other *receipt) bool { return other == r })
		m.downlink.end(now, r.brought)
		r.ack(out)
	}
}

func (r *receipt) ack(out *overlay.Outbox) {
	if !r.acked {
		r.acked = true
		out.Send(r.pipeline.peer, &Ack{ID: r.id})
	}
}

// ackEarly ends the offers whose last bytes will have come by the time that the next offer's
// first can, so that neither end of the link idles in between.
func (m *Machine) ackEarly(now overlay.Time, s *swarm, out *overlay.Outbox) {
	for _, r := range s.receipts {
		if !r.acked && now >= r.due {
			left, rate := m.flow(now, r.pipeline)
			age := now.Sub(r.at)
			wait := timeFor(left, rate) - m.handshake() - age/10 // the tenth covers the next one's slow start
			if wait <= 0 && left < r.size {
				r.ack(out)
			}
			r.due = now.Add(min(max(wait*3/4, age/16), max(age, m.usualTime(r.size)/2, leastAnnounceGap)))
		}
		if !r.acked {
			m.wakeAt(max(r.due, now+1), out)
		}
	}
}
