// Package merge joins networks that formed apart, as a state machine with no I/O.
//
// A router cannot tell a peer of another network from one of its own that it had not met. So
// each network has a random ID, which peers compare when they connect. If two differ, the lower
// stays, and the news floods both networks. The peers of the absorbed one join through a peer
// of the other, and then all place again what they had placed.
package merge

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Token is the machine's timer. Routers leave it free.
const Token overlay.Token = 1<<62 | 29

const (
	// News is gathered for floodDelay. The routers look round once more after rejoinDelay,
	// when all have joined, and have settled after placeDelay.
	floodDelay  = 100 * time.Millisecond
	rejoinDelay = 2 * time.Second
	placeDelay  = 4 * time.Second
	// maxAbsorbed is how many absorbed networks a peer remembers, so as to pass each on once.
	maxAbsorbed = 1024
)

// ID names a network. Zero is none, which a peer has until it meets another.
type ID uint64

// Network says which network the sender is in.
type Network struct {
	ID ID `cbor:"1,keyasint,omitempty"`
	// Absorbed are networks that have just become part of it.
	Absorbed []ID `cbor:"2,keyasint,omitempty"`
	// Through is a peer to join it through, if not the sender, which has only just joined.
	Through overlay.Peer `cbor:"3,keyasint,omitempty"`
}

// Weight implements [overlay.Message].
func (m *Network) Weight() int {
	weight := overlay.HeaderWeight + 8*len(m.Absorbed)
	if m.Through != overlay.Nobody {
		weight += overlay.ContactWeight
	}
	return weight
}

// Machine is one peer's part. It sends nothing, and sets no timer, between meetings.
type Machine struct {
	self       overlay.Peer
	rng        *rand.Rand
	router     overlay.Merger
	placeAgain func(overlay.Time, *overlay.Outbox)

	id       ID
	met      overlay.Peer // the first peer, which the router joins through by itself
	through  overlay.Peer // until the merge has settled
	merged   bool         // since the last placing
	absorbed []ID         // the latest last
	news     []ID         // those yet to be passed on
	// former are the router's contacts from before it joined, which it may drop in joining.
	former []overlay.Peer

	floodAt, rejoinAt, placeAt overlay.Time // zero if not due
}

// New returns a machine that is in no network. placeAgain places what the layers above the
// router have placed.
func New(env overlay.Env, router overlay.Merger, placeAgain func(overlay.Time, *overlay.Outbox)) *Machine {
	return &Machine{self: env.Self, rng: env.Rand, router: router, placeAgain: placeAgain}
}

// Meet handles a peer that has connected.
func (m *Machine) Meet(peer overlay.Peer, out *overlay.Outbox) {
	if peer == m.self || peer == overlay.Nobody {
		return
	}
	if m.met == overlay.Nobody {
		m.met = peer
	}
	m.tell(peer, out)
}

func (m *Machine) tell(peer overlay.Peer, out *overlay.Outbox) {
	out.Send(peer, &Network{ID: m.id, Through: m.through})
}

// Receive handles a message, and reports whether it was this package's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	msg, ok := in.Msg.(*Network)
	if !ok || in.From == m.self || in.From == overlay.Nobody {
		return ok
	}
	switch {
	case msg.ID == 0:
		if m.id == 0 {
			m.id = ID(m.rng.Uint64() | 1)
		}
		m.tell(in.From, out)
	case m.id == 0 || msg.ID < m.id:
		m.join(now, in.From, msg, out)
	case msg.ID > m.id:
		m.absorb(now, msg.ID, out)
		m.tell(in.From, out)
	}
	for _, id := range msg.Absorbed[:min(len(msg.Absorbed), maxAbsorbed)] {
		m.absorb(now, id, out)
	}
	return true
}

// join makes this peer one of the sender's network.
func (m *Machine) join(now overlay.Time, from overlay.Peer, msg *Network, out *overlay.Outbox) {
	old := m.id
	if m.through != overlay.Nobody {
		m.noteFormer(m.through)
	}
	if m.id, m.through = msg.ID, msg.Through; m.through == overlay.Nobody || m.through == m.self {
		m.through = from
	}
	if old == 0 { // a newcomer, which the other peers need not hear of
		if from != m.met {
			m.router.Join(now, m.through, out)
		}
		m.placeAt = schedule(now, placeDelay, out)
		return
	}
	for peer := range m.router.Contacts {
		m.noteFormer(peer)
	}
	m.router.Join(now, m.through, out)
	m.absorb(now, old, out)
	m.unsettle(now, out)
}

func (m *Machine) noteFormer(peer overlay.Peer) {
	if !slices.Contains(m.former, peer) {
		m.former = append(m.former, peer)
	}
}

// absorb notes that a network has become part of this one.
func (m *Machine) absorb(now overlay.Time, id ID, out *overlay.Outbox) {
	if id == 0 || len(m.news) == maxAbsorbed || slices.Contains(m.absorbed, id) {
		return
	}
	m.absorbed = append(m.absorbed[max(0, len(m.absorbed)+1-maxAbsorbed):], id)
	m.news = append(m.news, id)
	m.unsettle(now, out)
}

// unsettle has the news passed on, and puts off the steps that wait for the last of it.
func (m *Machine) unsettle(now overlay.Time, out *overlay.Outbox) {
	if m.merged = true; m.floodAt == 0 {
		m.floodAt = schedule(now, floodDelay, out)
		m.rejoinAt, m.placeAt = schedule(now, rejoinDelay, out), schedule(now, placeDelay, out)
	}
}

func schedule(now overlay.Time, d time.Duration, out *overlay.Outbox) overlay.Time {
	out.Wake(now.Add(d), Token)
	return now.Add(d)
}

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	due := func(at *overlay.Time) bool {
		if *at == 0 || now < *at {
			return false
		}
		*at = 0
		return true
	}
	if due(&m.floodAt) {
		for peer := range m.router.Contacts {
			m.noteFormer(peer)
		}
		news := &Network{ID: m.id, Absorbed: m.news, Through: m.through}
		for _, peer := range m.former {
			out.Send(peer, news)
		}
		m.news, m.former = nil, nil
	}
	if due(&m.rejoinAt) {
		m.router.Join(now, overlay.Nobody, out)
	}
	if due(&m.placeAt) {
		m.through = overlay.Nobody
		if m.router.AnnounceAgain(now, out); m.merged {
			m.merged = false
			m.placeAgain(now, out)
		}
	}
}
