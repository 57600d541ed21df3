package front

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A question is sent again every resendGap, or as seldom as its front has proved to reply.
	resendGap = time.Second
	tickGap   = resendGap / 4
	// A lost reply looks like a slow one, so without maxDelay each loss would lengthen the next wait.
	maxDelay = 5 * time.Second
	// After silentGaps of those with no sign of life the next front is asked. The last one has lastGaps.
	silentGaps = 3
	lastGaps   = 10
	// probeGap is how often a front that failed is tried again.
	probeGap = 5 * time.Second

	maxAsks      = 4096
	maxStandings = 4096
)

var (
	// ErrNoFront ends a question that every front has failed to answer.
	ErrNoFront = errors.New("no front of the origin can be reached")
	// ErrBusy ends a question that would be one too many.
	ErrBusy = errors.New("too many requests are waiting for fronts")
)

// Query is a question, and where it may go.
type Query struct {
	Name   overlay.Key
	Fronts []overlay.Peer
	// Resource is a hash of the URL. It picks the front, so that all gateways ask the same one.
	Resource uint64
	Question []byte
}

// Outcome is the end of a [Query].
type Outcome struct {
	ID      overlay.RequestID
	From    overlay.Peer
	Answer  []byte
	Readers []overlay.Peer // as in [Reply]
	Err     error
}

// post is a peer as the front of one name.
type post struct {
	name overlay.Key
	peer overlay.Peer
}

// standing is what this peer knows of a front.
type standing struct {
	heard  overlay.Time
	delay  time.Duration // the longest of its recent replies that needed no work
	failed bool
	probed overlay.Time
}

type ask struct {
	id    overlay.RequestID
	msg   *Ask
	to    overlay.Peer
	next  []overlay.Peer
	tried []overlay.Peer // any of which may still answer
	since overlay.Time   // when to was first asked
	// resent is when the oldest repetition that has had no reply was sent, or 0.
	sent, resent overlay.Time
}

// Ask puts a question to the front that its resource falls to, and ends in an [Outcome] with this id.
// The id also travels, so a driver must not use again one from before a restart.
func (m *Machine) Ask(now overlay.Time, id overlay.RequestID, q Query, out *overlay.Outbox) {
	if len(m.asks) == maxAsks {
		m.Outcomes = append(m.Outcomes, Outcome{ID: id, Err: ErrBusy})
		return
	}
	a := &ask{id: id, msg: &Ask{Name: q.Name, ID: uint64(id), Question: q.Question}, next: m.rank(now, q, out)}
	m.asks[uint64(id)], m.oldest = a, append(m.oldest, a)
	m.askNext(now, a, out)
	m.tick(now, out)
}

// Cancel gives up a question, which then has no outcome.
func (m *Machine) Cancel(id overlay.RequestID) { delete(m.asks, uint64(id)) }

// rank orders the fronts by rendezvous hashing, so that the loss of one moves only its own
// resources. Those that have failed come last, until a probe finds them well.
func (m *Machine) rank(now overlay.Time, q Query, out *overlay.Outbox) []overlay.Peer {
	weight := func(p overlay.Peer) uint64 { return overlay.Mix(q.Resource ^ uint64(p)) }
	var well, failed []overlay.Peer
	for _, p := range slices.SortedFunc(slices.Values(q.Fronts), func(a, b overlay.Peer) int { return cmp.Compare(weight(b), weight(a)) }) {
		s := m.standingOf(q.Name, p)
		if !s.failed {
			well = append(well, p)
			continue
		}
		if failed = append(failed, p); now.Sub(s.probed) >= probeGap {
			s.probed = now
			m.send(now, p, &Ask{Name: q.Name}, out)
		}
	}
	return append(well, failed...)
}

func (m *Machine) standingOf(name overlay.Key, peer overlay.Peer) *standing {
	s, ok := m.standing.Get(post{name, peer})
	if !ok {
		s = new(standing)
		m.standing.Put(post{name, peer}, s, 1)
	}
	return s
}

func (m *Machine) askNext(now overlay.Time, a *ask, out *overlay.Outbox) {
	if len(a.next) == 0 {
		m.end(a, Outcome{Err: ErrNoFront})
		return
	}
	a.to, a.next, a.since, a.sent, a.resent = a.next[0], a.next[1:], now, now, 0
	a.tried = append(a.tried, a.to)
	m.send(now, a.to, a.msg, out)
}

// passOver gives up on the front that a is waiting for.
func (m *Machine) passOver(now overlay.Time, a *ask, out *overlay.Outbox) {
	s := m.standingOf(a.msg.Name, a.to)
	s.failed, s.probed = true, now
	m.askNext(now, a, out)
}

func (m *Machine) end(a *ask, o Outcome) {
	o.ID = a.id
	delete(m.asks, a.msg.ID)
	m.Outcomes = append(m.Outcomes, o)
}

func (m *Machine) onReply(now overlay.Time, from overlay.Peer, r *Reply, out *overlay.Outbox) {
	s, asked := m.standing.Peek(post{r.Name, from})
	if !asked {
		return
	}
	s.heard, s.failed = now, r.Refused
	switch a := m.asks[r.ID]; {
	case a == nil || a.msg.Name != r.Name || !slices.Contains(a.tried, from):
	case len(r.Answer) > 0:
		if from == a.to && now.Sub(a.since) < s.delay {
			s.delay = s.delay * 7 / 8
		}
		m.end(a, Outcome{From: from, Answer: r.Answer, Readers: r.Readers[:min(len(r.Readers), maxReaders)]})
	case from != a.to:
	case r.Refused:
		m.passOver(now, a, out)
	case a.resent != 0:
		s.delay, a.resent = max(min(now.Sub(a.resent), maxDelay), s.delay*7/8), 0
	}
}

// waiting returns the questions that are open, oldest first.
func (m *Machine) waiting() []*ask {
	m.oldest = slices.DeleteFunc(m.oldest, func(a *ask) bool { return m.asks[a.msg.ID] != a })
	return m.oldest
}

func (m *Machine) tick(now overlay.Time, out *overlay.Outbox) {
	if len(m.asks) == 0 {
		m.oldest = nil // no timer will prune it
	} else if !m.ticking {
		m.ticking = true
		out.Wake(now.Add(tickGap), Token)
	}
}

// Wake repeats the questions that are due, and passes over the fronts that are silent.
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	m.ticking = false
	for _, a := range m.waiting() {
		s := m.standingOf(a.msg.Name, a.to)
		gap, gaps := max(resendGap, 2*s.delay), time.Duration(silentGaps)
		if len(a.next) == 0 {
			gaps = lastGaps
		}
		// On a full link, replies wait behind the front's blocks.
		switch silence := min(now.Sub(max(a.since, s.heard)), m.links.Quiet(a.to)); {
		case silence >= gaps*gap:
			m.passOver(now, a, out)
		case now.Sub(a.sent) >= gap:
			a.sent, a.resent = now, cmp.Or(a.resent, now)
			m.send(now, a.to, a.msg, out)
		}
	}
	m.tick(now, out)
}

// Down passes over a front whose connection has broken.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, a := range m.waiting() {
		if a.to == peer {
			m.passOver(now, a, out)
		}
	}
}
