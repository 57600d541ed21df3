package fetch

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A reader that receives nothing asks its sources again after firstProbe, and then ever
	// later, up to lastProbe. Every widenEvery-th time, it searches for others too.
	firstProbe = time.Second
	lastProbe  = 4 * time.Second
	widenEvery = 4
	// One that is receiving still asks for its oldest block once that is overdue.
	overdue = 30 * time.Second
	// maxStarving is how long it goes on if all that it is told is to wait.
	maxStarving = 5 * time.Minute
	// doneAfter is how long it must want nothing to count as done.
	doneAfter = 500 * time.Millisecond
)

// tend does what is due for this peer's own wants in a swarm.
func (m *Machine) tend(now overlay.Time, s *swarm, out *overlay.Outbox) {
	m.promote(s)
	if len(s.providers) > 0 && s.linksWorthHaving() > s.sought+1 { // the read has proved larger
		m.enrol(now, s, s.providers[0], true, out)
	}
	m.ackEarly(now, s, out)
	m.announce(now, s, out)
	for n := range s.each(s.linked) {
		if due := m.answerDue(n); now < due {
			m.wakeAt(due, out) // to say that this peer is idle
		}
	}
	switch {
	case len(s.fetches) > 0 && now >= s.probeAt:
		m.probe(now, s, out)
		fallthrough
	case len(s.fetches) > 0:
		m.wakeAt(s.probeAt, out)
	case len(s.providers) == 0:
	case now.Sub(s.fed) < doneAfter:
		m.wakeAt(s.fed.Add(doneAfter), out)
	default:
		for _, peer := range s.providers {
			if n := s.neighbour(peer); n != nil && n.wants == 0 {
				m.unlink(s, n)
			} else if n != nil {
				n.provider = false
			}
			out.Send(peer, &Members{Root: s.root, Done: true, Leave: s.neighbour(peer) == nil})
		}
		s.providers, s.sought = nil, 0
	}
}

// probe has a reader that is receiving nothing look for its oldest block in the usual way.
func (m *Machine) probe(now overlay.Time, s *swarm, out *overlay.Outbox) {
	s.probeAt = now.Add(min(firstProbe<<min(s.probes+1, 8), lastProbe))
	receiving := now.Sub(s.fed) < firstProbe || slices.ContainsFunc(s.receipts, func(r *receipt) bool { return m.holdsSlot(now, r) })
	if receiving && now.Sub(s.probed) < overdue {
		return
	}
	s.probed = now
	fetches := s.inOrder()
	i := slices.IndexFunc(fetches, func(f *fetch) bool { return f.wanted })
	if i < 0 || fetches[i].probing || receiving && now.Sub(fetches[i].since) < overdue {
		return
	}
	if s.probes++; s.probes >= widenEvery && s.probes&(s.probes-1) == 0 { // in case a message was lost
		for n := range s.each(s.linked) {
			out.Send(n.peer, m.wholeList(now, s, n))
		}
	}
	f := fetches[i]
	f.probing, f.busy, f.seen, f.plan = true, false, nil, f.reader.steps[askSources:]
	m.advance(now, f, out)
}

// leaveSwarm has a reader go back to asking for its blocks itself.
func (m *Machine) leaveSwarm(now overlay.Time, r *Reader, out *overlay.Outbox) {
	s := r.swarm
	r.swarm = nil
	for _, f := range slices.Concat(s.inOrder(), s.backlog) {
		if f.reader == r && f.swarm == s {
			m.unwant(f)
			f.seen, f.plan = nil, f.reader.steps[askSources:]
			m.advance(now, f, out)
		}
	}
}
