package copies

import (
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ShortError says that there are not peers enough that are willing to hold a version.
type ShortError struct{ Have, Want int }

func (e ShortError) Error() string {
	return fmt.Sprintf("only %d of the %d other peers asked for hold it", e.Have, e.Want)
}

type waiter struct {
	id      overlay.RequestID
	version uint64
}

// Publish makes this peer the steward of a version. The [overlay.Result] comes once
// that many other peers hold it, or with a [ShortError] once no more can be had; the
// steward goes on looking either way. With no copies, the holders are released.
func (m *Machine) Publish(now overlay.Time, id overlay.RequestID, record *overlay.Record, copies int, out *overlay.Outbox) {
	n := m.open(now, record, out)
	if record.Supersedes(n.record) {
		n.record = record
	}
	if n.holding || n.held > 0 { // the key has moved here
		n.holding, n.held = false, 0
		m.Tasks = append(m.Tasks, Task{Name: record.Name})
	}
	m.takeOver(now, n)
	n.published, n.copies, n.passed = true, min(copies, MaxCopies), nil
	n.waiting = append(n.waiting, waiter{id, record.Version})
	m.tend(now, n, true, out)
}

// takeOver makes this peer the steward of the roll that it last heard called.
func (m *Machine) takeOver(now overlay.Time, n *name) {
	if n.steward {
		return
	}
	n.steward, n.follows = true, overlay.Nobody
	n.strike(m.self)
	for i := range n.roll {
		n.roll[i].heard = now
	}
}

// Down tells the machine that a connection to peer broke or could not be made.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, n := range slices.Clone(m.names) {
		// One that holds a copy gets its time to come back: it may just be restarting.
		if h := n.holder(peer); n.steward && h != nil && h.version == 0 {
			n.passOver(now, peer)
			m.tend(now, n, false, out)
		}
	}
}

func (n *name) holder(peer overlay.Peer) *holder {
	for i := range n.roll {
		if n.roll[i].peer == peer {
			return &n.roll[i]
		}
	}
	return nil
}

func (n *name) holdersOf(version uint64) (count int) {
	for _, h := range n.roll {
		if h.version >= version {
			count++
		}
	}
	return count
}

func (n *name) strike(peer overlay.Peer) {
	n.roll = slices.DeleteFunc(n.roll, func(h holder) bool { return h.peer == peer })
}

func (n *name) passOver(now overlay.Time, peer overlay.Peer) {
	n.strike(peer)
	rest := passOverFor
	if i := slices.IndexFunc(n.passed, func(p passed) bool { return p.peer == peer }); i >= 0 {
		rest = min(2*n.passed[i].rest, passOverAtMost)
		n.passed = slices.Delete(n.passed, i, i+1)
	}
	n.passed = append(n.passed[max(0, len(n.passed)+1-maxPassed):], passed{peer, now.Add(rest), rest})
}

// tend drops the holders that have gone silent, finds others, and reports to those
// who wait. If callAll, it calls the whole roll and not just the newcomers.
func (m *Machine) tend(now overlay.Time, n *name, callAll bool, out *overlay.Outbox) {
	for _, h := range slices.Clone(n.roll) {
		if silence := now.Sub(h.heard); silence > answerWithin || !h.answered && silence > firstAnswerWithin {
			n.passOver(now, h.peer)
		}
	}

	want := n.copies
	if !n.published {
		want-- // this peer is one of them
	}
	known := len(n.roll)
	for len(n.roll) < want {
		peer := m.bestCandidate(now, n)
		if peer == overlay.Nobody {
			break
		}
		n.roll = append(n.roll, holder{peer: peer, heard: now})
	}
	if n.published && n.holdersOf(n.record.Version) >= want {
		n.releaseSurplus(want, out)
	}
	if callAll {
		n.called, known = now, 0
	}
	keep := &Keep{Record: n.record, Copies: n.copies}
	for _, h := range n.roll {
		keep.Holders = append(keep.Holders, h.peer)
	}
	for i, h := range n.roll {
		if i >= known || !h.answered {
			out.Send(h.peer, keep)
		}
	}
	n.report(out)
}

// bestCandidate ranks contacts by rendezvous hashing, so that a steward that restarts,
// or another that takes over, tends to pick the peers that hold the name already.
func (m *Machine) bestCandidate(now overlay.Time, n *name) (best overlay.Peer) {
	var highest uint64
	for peer := range m.contacts {
		weight := overlay.Mix(uint64(peer) ^ n.record.Name.Point())
		// While a request waits, each peer gets one turn, so that the wait ends.
		resting := func(p passed) bool { return p.peer == peer && (now < p.until || len(n.waiting) > 0) }
		if weight >= highest && peer != n.record.Publisher && n.holder(peer) == nil && !slices.ContainsFunc(n.passed, resting) {
			best, highest = peer, weight
		}
	}
	return best
}

func (n *name) releaseSurplus(want int, out *overlay.Outbox) {
	kept := 0
	n.roll = slices.DeleteFunc(n.roll, func(h holder) bool {
		if kept < want && h.version >= n.record.Version {
			kept++
			return false
		}
		out.Send(h.peer, &Release{Name: n.record.Name})
		return true
	})
}

func (n *name) report(out *overlay.Outbox) {
	n.waiting = slices.DeleteFunc(n.waiting, func(w waiter) bool {
		r := overlay.Result{ID: w.id, Key: n.record.Name}
		if have := n.holdersOf(w.version); have < n.copies {
			if have < len(n.roll) {
				return false // some are still fetching
			}
			r.Err = ShortError{have, n.copies}
		}
		out.Finish(r)
		return true
	})
}

func (m *Machine) onKept(now overlay.Time, from overlay.Peer, msg *Kept, out *overlay.Outbox) {
	n := m.find(msg.Name)
	if n == nil || !n.steward {
		return
	}
	h := n.holder(from)
	switch {
	case msg.Refused:
		n.passOver(now, from)
		// An old copy is better than none, until there are enough of the new.
		if n.published && n.holdersOf(n.record.Version) >= n.copies {
			out.Send(from, &Release{Name: msg.Name})
		}
	case h != nil:
		h.version, h.heard, h.answered = msg.Version, now, true
	case len(n.roll) < 2*MaxCopies: // one that an earlier steward found
		n.roll = append(n.roll, holder{from, msg.Version, now, true})
	}
	m.tend(now, n, false, out)
}
