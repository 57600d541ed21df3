// Package summary makes every kept block findable, as a state machine with no I/O.
//
// A provider record costs some 50 bytes for each key and holder, too much for every block.
// So a provider cuts the key space into ranges, and gives the peers that searches for a
// range reach (its holders) the first four bytes of each key that it keeps there: a summary.
// Holders answer the router's ordinary searches from their summaries. A false match costs
// the reader one request.
//
// Every message carries the digest of its range, so a restart or a renewal sends no keys
// unless a holder differs, and a change sends only what changed.
package summary

import (
	"math"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Token is the machine's timer. Routers leave it free.
const Token overlay.Token = 1<<62 | 21

const (
	// ownLookup marks the IDs of the machine's requests to the router. Drivers leave it clear.
	ownLookup overlay.RequestID = 1 << 61

	tick     = time.Second
	joinTime = time.Second
	never    = overlay.Time(math.MaxInt64)
)

// Machine announces one peer's kept blocks, and holds other peers' summaries. Its caller
// runs [Machine.Collect] at the end of every step of the router.
type Machine struct {
	self   overlay.Peer
	router overlay.Structured // nil if searches ask every peer that they pass, and need no summaries

	kept set
	// extra counts the kept blocks beyond the first that share a prefix.
	extra map[Prefix]int

	// placements cover the key space, in order.
	placements []*placement
	lookups    []lookup
	ready      []*holder // that have something to be sent, oldest first
	awaited    []*holder // that have yet to acknowledge
	// silent is peers that left updates unanswered, as those that know no summaries do.
	silent map[overlay.Peer]bool
	serial uint32

	table table

	ticking  bool
	contacts contacts // as of the last tick
	met      bool     // a peer has connected since
	// joined is when the router will have had time to find its place.
	joined overlay.Time
}

// contacts stands for the router's, to tell when they change.
type contacts struct {
	count  int
	digest uint64
}

func (m *Machine) readContacts() (c contacts) {
	for peer := range m.router.Contacts {
		c.count, c.digest = c.count+1, c.digest+overlay.Mix(uint64(peer))
	}
	return c
}

// New returns a machine whose summaries the router answers from.
func New(self overlay.Peer, router overlay.Router) *Machine {
	m := &Machine{
		self: self, joined: never, extra: map[Prefix]int{}, silent: map[overlay.Peer]bool{},
		placements: []*placement{{span: everything, due: never}},
		table:      table{maxPrefixes: maxPrefixes, maxEntries: maxEntries},
	}
	if structured, ok := router.(overlay.Structured); ok {
		m.router = structured
		structured.Consult(m.table.providers)
	}
	return m
}

// Change takes the prefixes of the blocks that have come and gone since the last call,
// one for each block. It takes over the slices.
func (m *Machine) Change(now overlay.Time, added, removed []Prefix, out *overlay.Outbox) {
	if m.router == nil || len(added)+len(removed) == 0 {
		return
	}
	defer m.Collect(now, len(out.Results), out)
	added = m.add(added) // first, since a block may have come and gone
	removed = m.remove(removed)
	m.noteChanged(now, added)
	m.noteChanged(now, removed)
	m.placeDue(now, out)
	m.sendReady(now, out)
	m.startTicking(now, out)
}

// add counts prefixes in, and returns those that are new, sorted.
func (m *Machine) add(prefixes []Prefix) []Prefix {
	sortPrefixes(prefixes)
	fresh := prefixes[:0]
	for _, p := range prefixes {
		if len(fresh) > 0 && fresh[len(fresh)-1] == p || m.kept.has(p) {
			m.extra[p]++
		} else {
			fresh = append(fresh, p)
		}
	}
	m.kept.edit(fresh, (*page).add)
	return fresh
}

// remove counts prefixes out, and returns those that no block has any more, sorted.
func (m *Machine) remove(prefixes []Prefix) []Prefix {
	sortPrefixes(prefixes)
	gone := prefixes[:0]
	for _, p := range prefixes {
		if m.extra[p] == 0 {
			gone = append(gone, p)
		} else if m.extra[p]--; m.extra[p] == 0 {
			delete(m.extra, p)
		}
	}
	m.kept.edit(gone, (*page).remove)
	return gone
}

// Overflows counts the updates that this peer had no room to hold.
func (m *Machine) Overflows() int64 { return m.table.overflows }

// Meet handles a peer that has connected. It may be a holder that has restarted.
func (m *Machine) Meet(now overlay.Time) { m.met, m.joined = true, min(m.joined, now.Add(joinTime)) }

// PlaceAgain looks up every range's holders anew.
func (m *Machine) PlaceAgain(now overlay.Time, out *overlay.Outbox) {
	for _, p := range m.placements {
		if p.due != never {
			p.due = now
		}
	}
	m.placeDue(now, out)
}

// Receive handles a message, and reports whether it was one of this package's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	if m.router == nil || in.From == m.self || in.From == overlay.Nobody {
		return false
	}
	m.joined = min(m.joined, now.Add(joinTime))
	switch msg := in.Msg.(type) {
	case *Update:
		if ack := m.table.apply(now, in.From, msg); ack != nil {
			out.Send(in.From, ack)
			m.startTicking(now, out)
		}
	case *Ack:
		m.onAck(in.From, msg)
		m.sendReady(now, out)
	case *Moved:
		for _, p := range m.placements {
			if p.holderOf(in.From) != nil {
				p.due = min(p.due, now)
			}
		}
	default:
		return false
	}
	return true
}

// Down handles a peer whose connection broke, or could not be made.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	for _, p := range m.placements {
		switch h := p.holderOf(peer); {
		case h == nil:
		case h.sent != nil:
			m.replace(h)
		default: // perhaps only an idle connection was closed
			m.dismiss(h)
			m.repair(p)
		}
	}
	m.sendReady(now, out)
}

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	contacts := m.readContacts()
	changed := contacts != m.contacts
	for _, provider := range m.table.displaced(changed, m.router.Reached) {
		out.Send(provider, &Moved{})
	}
	if changed || m.met {
		for _, p := range m.placements {
			// A peer whose contacts have doubled had seen little of the network.
			if p.due != never && (len(p.holders) < replicas || contacts.count >= 2*p.contacts) {
				m.repair(p)
			}
		}
	}
	m.contacts, m.met = contacts, false
	m.table.sweep(now)
	m.expire(now)
	m.placeDue(now, out)
	m.sendReady(now, out)
	out.Wake(now.Add(tick), Token)
}

func (m *Machine) startTicking(now overlay.Time, out *overlay.Outbox) {
	if !m.ticking {
		m.ticking = true
		out.Wake(now.Add(tick), Token)
	}
}

// Collect takes the results of the machine's lookups out of the outbox, from index i on,
// and acts on them.
func (m *Machine) Collect(now overlay.Time, i int, out *overlay.Outbox) {
	for i < len(out.Results) {
		r := out.Results[i]
		at := slices.IndexFunc(m.lookups, func(l lookup) bool { return l.id == r.ID })
		if at < 0 {
			i++
			continue
		}
		l := m.lookups[at]
		m.lookups, out.Results = slices.Delete(m.lookups, at, at+1), slices.Delete(out.Results, i, i+1)
		m.place(now, l, r)
		m.placeDue(now, out)
		m.sendReady(now, out)
	}
}
