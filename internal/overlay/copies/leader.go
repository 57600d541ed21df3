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

// Publish makes this peer the leader of a version. The [overlay.Result] comes once
// that many other peers hold it, or with a [ShortError] once no more can be had; the
// leader goes on looking either way. With no copies, the holders are released.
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
	n.published, n.copies, n.backoffs = true, min(copies, MaxCopies), nil
	n.waiting = append(n.waiting, waiter{id, record.Version})
	m.reconcile(now, n, true, out)
}

// takeOver makes this peer the leader of the holders that it last heard listed.
func (m *Machine) takeOver(now overlay.Time, n *name) {
	if n.leader {
		return
	}
	n.leader, n.follows = true, overlay.Nobody
	n.remove(m.self)
	for i := range n.holders {
		n.holders[i].heard = now
	}
}

// Down tells the machine that a connection to peer broke or could not be made.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, n := range slices.Clone(m.names) {
		// One that holds a copy gets its time to come back: it may just be restarting.
		if h := n.holder(peer); n.leader && h != nil && h.version == 0 {
			n.backOff(now, peer)
			m.reconcile(now, n, false, out)
		}
	}
}

func (n *name) holder(peer overlay.Peer) *holder {
	for i := range n.holders {
		if n.holders[i].peer == peer {
			return &n.holders[i]
		}
	}
	return nil
}

func (n *name) holdersOf(version uint64) (count int) {
	for _, h := range n.holders {
		if h.version >= version {
			count++
		}
	}
	return count
}

func (n *name) remove(peer overlay.Peer) {
	n.holders = slices.DeleteFunc(n.holders, func(h holder) bool { return h.peer == peer })
}

func (n *name) backOff(now overlay.Time, peer overlay.Peer) {
	n.remove(peer)
	delay := minBackoff
	if i := slices.IndexFunc(n.backoffs, func(p backoff) bool { return p.peer == peer }); i >= 0 {
		delay = min(2*n.backoffs[i].delay, maxBackoff)
		n.backoffs = slices.Delete(n.backoffs, i, i+1)
	}
	n.backoffs = append(n.backoffs[max(0, len(n.backoffs)+1-maxBackoffs):], backoff{peer, now.Add(delay), delay})
}

// reconcile drops the holders that have gone silent, finds others, and reports to those
// who wait. If toAll, it sends to all the holders and not just the newcomers.
func (m *Machine) reconcile(now overlay.Time, n *name, toAll bool, out *overlay.Outbox) {
	for _, h := range slices.Clone(n.holders) {
		if silence := now.Sub(h.heard); silence > answerWithin || !h.answered && silence > firstAnswerWithin {
			n.backOff(now, h.peer)
		}
	}

	want := n.copies
	if !n.published {
		want-- // this peer is one of them
	}
	known := len(n.holders)
	for len(n.holders) < want {
		peer := m.bestCandidate(now, n)
		if peer == overlay.Nobody {
			break
		}
		n.holders = append(n.holders, holder{peer: peer, heard: now})
	}
	if n.published && n.holdersOf(n.record.Version) >= want {
		n.releaseSurplus(want, out)
	}
	if toAll {
		n.lastHeartbeat, known = now, 0
	}
	keep := &Keep{Record: n.record, Copies: n.copies}
	for _, h := range n.holders {
		keep.Holders = append(keep.Holders, h.peer)
	}
	for i, h := range n.holders {
		if i >= known || !h.answered {
			out.Send(h.peer, keep)
		}
	}
	n.report(out)
}

// bestCandidate ranks contacts by rendezvous hashing, so that a leader that restarts,
// or another that takes over, tends to pick the peers that hold the name already.
func (m *Machine) bestCandidate(now overlay.Time, n *name) (best overlay.Peer) {
	var highest uint64
	for peer := range m.contacts {
		weight := overlay.Mix(uint64(peer) ^ n.record.Name.Point())
		// While a request waits, each peer gets one turn, so that the wait ends.
		backingOff := func(p backoff) bool { return p.peer == peer && (now < p.until || len(n.waiting) > 0) }
		if weight >= highest && peer != n.record.Publisher && n.holder(peer) == nil && !slices.ContainsFunc(n.backoffs, backingOff) {
			best, highest = peer, weight
		}
	}
	return best
}

func (n *name) releaseSurplus(want int, out *overlay.Outbox) {
	kept := 0
	n.holders = slices.DeleteFunc(n.holders, func(h holder) bool {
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
			if have < len(n.holders) {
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
	if n == nil || !n.leader {
		return
	}
	h := n.holder(from)
	switch {
	case msg.Refused:
		n.backOff(now, from)
		// An old copy is better than none, until there are enough of the new.
		if n.published && n.holdersOf(n.record.Version) >= n.copies {
			out.Send(from, &Release{Name: msg.Name})
		}
	case h != nil:
		h.version, h.heard, h.answered = msg.Version, now, true
	case len(n.holders) < 2*MaxCopies: // one that an earlier leader found
		n.holders = append(n.holders, holder{from, msg.Version, now, true})
	}
	m.reconcile(now, n, false, out)
}
