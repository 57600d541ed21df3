package summary

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// replicas is how many other peers hold each range.
	replicas   = 3
	maxLookups = 8 // under way at once
	// No lookup is trusted for a range of fewer than leastBits, which bounds the placements at 65,536.
	leastBits = 16

	// Each range is looked up and checked again every renewPace times the number of ranges, so
	// that upkeep is a steady trickle; but not within leastRenewal. One that lacks a holder
	// goes by repairPace, and one whose lookup failed waits retryAfter.
	renewPace    = 30 * time.Second
	leastRenewal = 10 * time.Minute
	repairPace   = time.Second
	retryAfter   = time.Minute
)

// placement is a range of the key space, and who holds this peer's summary of it.
type placement struct {
	span
	holders  []*holder
	spares   []overlay.Peer // to take the place of holders that fail, best first
	placed   overlay.Time
	due      overlay.Time // for a lookup; never during one, or while the range is empty
	looking  bool
	contacts int // how many the router had when it was placed
}

type lookup struct {
	id     overlay.RequestID
	of     *placement
	around Prefix
}

func (p *placement) holderOf(peer overlay.Peer) *holder {
	for _, h := range p.holders {
		if h.peer == peer {
			return h
		}
	}
	return nil
}

func (m *Machine) placementAt(prefix Prefix) int {
	i, _ := slices.BinarySearchFunc(m.placements, prefix, func(p *placement, x Prefix) int { return cmp.Compare(p.last, x) })
	return i
}

// noteChanged queues sorted prefixes for the holders of their ranges.
func (m *Machine) noteChanged(now overlay.Time, prefixes []Prefix) {
	for len(prefixes) > 0 {
		p := m.placements[m.placementAt(prefixes[0])]
		part := p.of(prefixes)
		prefixes = prefixes[len(part):]
		if p.due == never && !p.looking {
			p.due = now
		}
		for _, h := range p.holders {
			if h.changed = append(h.changed, part...); len(h.changed) > maxChanged {
				h.changed, h.tasks = nil, []task{{span: p.span}}
			}
			m.enqueue(h)
		}
	}
}

// repair brings forward the lookup of a range that lacks a holder.
func (m *Machine) repair(p *placement) {
	if !p.looking {
		p.due = min(p.due, p.placed.Add(time.Duration(len(m.placements))*repairPace))
	}
}

// placeDue starts the lookups that are due.
func (m *Machine) placeDue(now overlay.Time, out *overlay.Outbox) {
	for _, p := range m.placements {
		if len(m.lookups) == maxLookups || now < m.joined {
			return
		}
		if p.due > now || p.looking {
			continue
		}
		p.due = never
		// Starting in the middle leaves two parts, which can be looked up at once.
		around, ok := m.kept.median(p.span)
		if !ok {
			m.dismissAll(p)
			continue
		}
		m.serial++
		l := lookup{ownLookup | overlay.RequestID(m.serial), p, around}
		m.lookups, p.looking = append(m.lookups, l), true
		m.router.Closest(now, l.id, around.point(), out)
	}
}

// place gives the peers that a lookup found as much of its range as they are good for. The
// rest is due for lookups of its own.
func (m *Machine) place(now overlay.Time, l lookup, r overlay.Result) {
	p := l.of
	p.looking, p.placed, p.due = false, now, now.Add(retryAfter)
	if len(r.Providers) == 0 {
		return
	}
	m.dismissAll(p)
	at, whole := m.placementAt(p.first), p.span
	p.span = whole.clip(aligned(l.around, max(r.Spread-32, leastBits)))
	if p.last < whole.last {
		m.placements = slices.Insert(m.placements, at+1, &placement{span: span{p.last + 1, whole.last}, due: now})
	}
	if p.first > whole.first {
		m.placements = slices.Insert(m.placements, at, &placement{span: span{whole.first, p.first - 1}, due: now})
	}
	p.due = now.Add(min(max(time.Duration(len(m.placements))*renewPace, leastRenewal), overlay.RepublishAfter))
	p.spares, p.contacts = r.Providers, m.readContacts().count
	m.recruit(p)
}

// recruit makes holders of a range's spares until it has enough. Silent ones come last.
func (m *Machine) recruit(p *placement) {
	for len(p.holders) < replicas && len(p.spares) > 0 {
		i := max(slices.IndexFunc(p.spares, func(peer overlay.Peer) bool { return !m.silent[peer] }), 0)
		h := &holder{peer: p.spares[i], of: p, tasks: []task{{span: p.span}}}
		p.spares, p.holders = slices.Delete(p.spares, i, i+1), append(p.holders, h)
		m.enqueue(h)
	}
}

// dismiss stops updating a holder. What it has expires there.
func (m *Machine) dismiss(h *holder) {
	isIt := func(other *holder) bool { return other == h }
	h.of.holders, m.awaited = slices.DeleteFunc(h.of.holders, isIt), slices.DeleteFunc(m.awaited, isIt)
	h.tasks, h.changed = nil, nil
}

func (m *Machine) dismissAll(p *placement) {
	for len(p.holders) > 0 {
		m.dismiss(p.holders[0])
	}
}

func (m *Machine) replace(h *holder) {
	m.dismiss(h)
	m.recruit(h.of)
}
