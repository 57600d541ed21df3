package summary

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	maxAwaited = 32      // updates under way at once
	maxChanged = 1 << 20 // prefixes that wait for one holder; past it, digests find them
	maxSilent  = 4096
	// A range of up to fewPrefixes is sent without asking first whether the holder has it.
	fewPrefixes = 16
	// An update has ackTimeout to be answered, and timePerByte more for its size.
	ackTimeout  = 2 * time.Second
	timePerByte = time.Second / 4096
)

// holder is the state of bringing one peer's summary of one range up to date. It has one
// update under way at a time, so a thin link sets the pace.
type holder struct {
	peer    overlay.Peer
	of      *placement
	changed []Prefix // since it was last told of them
	tasks   []task   // a stack
	queued  bool

	sent     *Update // until it is acknowledged
	deadline overlay.Time
	resent   bool
}

// task is a span to compare digests of, or else to send whole.
type task struct {
	span
	send bool
}

func (m *Machine) enqueue(h *holder) {
	if !h.queued && h.sent == nil {
		h.queued, m.ready = true, append(m.ready, h)
	}
}

func (m *Machine) sendReady(now overlay.Time, out *overlay.Outbox) {
	for len(m.ready) > 0 && len(m.awaited) < maxAwaited {
		h := m.ready[0]
		m.ready, h.queued = m.ready[1:], false
		if h.sent == nil {
			h.sent = m.nextUpdate(h)
		}
		if h.sent != nil && h.of.holderOf(h.peer) == h {
			h.deadline = now.Add(ackTimeout + time.Duration(h.sent.Weight())*timePerByte)
			m.awaited = append(m.awaited, h)
			out.Send(h.peer, h.sent)
		}
	}
}

// nextUpdate returns nil if the holder is up to date. Changes go first, since a reader may
// be about to look for them.
func (m *Machine) nextUpdate(h *holder) *Update {
	if len(h.changed) > 0 {
		slices.Sort(h.changed)
		h.changed = slices.Compact(h.changed)
		batch := min(len(h.changed), maxBatch)
		var added, removed []Prefix
		for _, p := range h.changed[:batch] {
			if m.kept.has(p) {
				added = append(added, p)
			} else {
				removed = append(removed, p)
			}
		}
		if h.changed = h.changed[batch:]; len(h.changed) == 0 {
			h.changed = nil
		}
		u, _ := m.newUpdate(h.of.span)
		u.Added, u.Removed = encode(h.of.span, added), encode(h.of.span, removed)
		return u
	}
	for len(h.tasks) > 0 {
		t := h.tasks[len(h.tasks)-1]
		h.tasks = h.tasks[:len(h.tasks)-1]
		u, count := m.newUpdate(t.span)
		if t.send && count > maxBatch {
			h.split(t)
			continue
		}
		if t.send || count <= fewPrefixes {
			u.Whole, u.Added = true, encode(t.span, m.kept.list(t.span))
		}
		return u
	}
	return nil
}

func (m *Machine) newUpdate(s span) (u *Update, count int) {
	m.serial++
	count, digest := m.kept.measure(s)
	return &Update{ID: m.serial, First: s.first, Last: s.last, Digest: digest}, count
}

func (h *holder) split(t task) {
	low, high := t.halves()
	h.tasks = append(h.tasks, task{high, t.send}, task{low, t.send})
}

func (m *Machine) onAck(from overlay.Peer, ack *Ack) {
	delete(m.silent, from)
	at := slices.IndexFunc(m.awaited, func(h *holder) bool { return h.peer == from && h.sent.ID == ack.ID })
	if at < 0 {
		return
	}
	h := m.awaited[at]
	u, s := h.sent, span{h.sent.First, h.sent.Last}
	m.awaited, h.sent, h.resent = slices.Delete(m.awaited, at, at+1), nil, false
	if ack.Full && len(h.of.spares) > 0 {
		// With no spare it stays, and the rest of the range is still sent, to be matched inexactly.
		m.replace(h)
		return
	}
	switch count, _ := m.kept.measure(s); {
	case !ack.Differs || u.Whole:
	case len(u.Added)+len(u.Removed) > 0:
		if len(h.changed)+len(h.tasks) == 0 { // or else it was bound to differ
			h.tasks = append(h.tasks, task{span: s})
		}
	case ack.Empty || count <= maxBatch:
		h.tasks = append(h.tasks, task{s, true})
	default:
		h.split(task{span: s})
	}
	m.enqueue(h)
}

// expire sends an overdue update once more, and then replaces its holder.
func (m *Machine) expire(now overlay.Time) {
	for _, h := range slices.Clone(m.awaited) {
		switch {
		case now < h.deadline:
		case !h.resent && !m.silent[h.peer]:
			m.awaited = slices.DeleteFunc(m.awaited, func(other *holder) bool { return other == h })
			h.resent, h.queued, m.ready = true, true, append(m.ready, h)
		default:
			if len(m.silent) == maxSilent {
				clear(m.silent)
			}
			if m.replace(h); !m.silent[h.peer] && len(h.of.holders) < replicas {
				h.of.due = min(h.of.due, now.Add(retryAfter)) // it may only have been slow
			}
			m.silent[h.peer] = true
		}
	}
}
