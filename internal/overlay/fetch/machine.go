// Package fetch decides who sends which block to whom, as a state machine with no I/O.
//
// It sees a block as a key and a size. The driver carries out its requests, moves and
// verifies the bytes, and reports how each request ended.
package fetch

import (
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

var (
	// ErrUnavailable means that no peer that could be reached has a block.
	ErrUnavailable = errors.New("no reachable peer has this content")
	// ErrWrongBlock means that a peer sent bytes that are not the block asked for.
	ErrWrongBlock = errors.New("it sent a block that does not match its hash")
)

// AllProviders is a key that every peer which keeps anything announces. It leads to a
// block that has not been announced yet, or that is inside a file and never will be.
var AllProviders = overlay.Key{}

// Token is the machine's one timer. Routers leave it free.
const Token overlay.Token = 1<<62 | 7

const (
	// ownSearch marks the IDs of the machine's requests to the router. Drivers leave it clear.
	ownSearch overlay.RequestID = 1 << 62
	// timerGrain is what the timer is rounded up to, so that many fetches share a wake.
	timerGrain = overlay.Time(5 * time.Millisecond)
)

// Links is what a driver knows of its connections. It answers from memory.
type Links interface {
	// Connected reports whether a request to peer would need no dial.
	Connected(peer overlay.Peer) bool
	// Quiet is how long ago peer last got on with this node's requests: it connected,
	// finished a block or sent a few KiB of one. It is [Forever] if peer is not connected.
	Quiet(peer overlay.Peer) time.Duration
}

// Forever is longer than anything waits.
const Forever = 1000 * time.Hour

// Finder is the part of an [overlay.Router] that fetching needs.
type Finder interface {
	Find(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox)
}

// Machine fetches blocks for one peer, and answers other peers' requests for them.
// Its caller runs [Machine.Collect] at the end of every step of the router.
type Machine struct {
	self   overlay.Peer
	router Finder
	links  Links

	serial    uint64
	fetches   []*fetch // in no order, but the same in every run
	byKey     map[overlay.Key]*fetch
	byWaiter  map[overlay.RequestID]*fetch
	transfers map[overlay.TransferID]*attempt
	searches  map[overlay.RequestID]func(overlay.Time, overlay.Result, *overlay.Outbox)
	alarm     overlay.Time // when the timer is due, or 0

	backoff backoff
	askers  *table[overlay.Key, visit]
}

// New returns a machine that searches with router.
func New(env overlay.Env, router Finder, links Links) *Machine {
	return &Machine{
		self: env.Self, router: router, links: links,
		byKey: map[overlay.Key]*fetch{}, byWaiter: map[overlay.RequestID]*fetch{},
		transfers: map[overlay.TransferID]*attempt{},
		searches:  map[overlay.RequestID]func(overlay.Time, overlay.Result, *overlay.Outbox){},
		backoff:   newBackoff(), askers: newTable[overlay.Key, visit](maxCrowdBlocks),
	}
}

// Get fetches a block that this peer lacks, once however many want it. It ends in an
// [overlay.Result], whose Source is SourceSelf for all but the first of them.
func (m *Machine) Get(now overlay.Time, id overlay.RequestID, r *Reader, key overlay.Key, out *overlay.Outbox) {
	defer m.Collect(now, len(out.Results), out)
	m.get(now, waiter{id, r}, key, out)
}

func (m *Machine) get(now overlay.Time, w waiter, key overlay.Key, out *overlay.Outbox) {
	f := m.byKey[key]
	if f == nil {
		f = m.begin(key)
	}
	f.waiters, m.byWaiter[w.id] = append(f.waiters, w), f
	if f.reader == nil { // it is new, or was a pull, which has one source only
		f.reader = w.reader
		f.plan = f.reader.plan()
		m.advance(now, f, out)
	}
}

// Pull fetches a block that the cache was offered and wants, from that peer alone. It
// ends as [Machine.Get] does, but fails at once if a reader here is fetching the block.
func (m *Machine) Pull(now overlay.Time, id overlay.RequestID, p overlay.Pull, out *overlay.Outbox) {
	if m.byKey[p.Key] != nil || m.backoff.has(now, p.From) {
		out.Finish(overlay.Result{ID: id, Key: p.Key, Err: ErrUnavailable})
		return
	}
	f := m.begin(p.Key)
	f.waiters, m.byWaiter[id] = []waiter{{id: id}}, f
	f.seen = []overlay.Peer{p.From}
	m.request(now, f, &candidate{peer: p.From, cached: true, insist: true, offered: true}, out)
}

// Cancel gives up a [Machine.Get], which then has no result.
func (m *Machine) Cancel(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
	f := m.byWaiter[id]
	if f == nil {
		return
	}
	delete(m.byWaiter, id)
	if f.waiters = slices.DeleteFunc(f.waiters, func(w waiter) bool { return w.id == id }); len(f.waiters) == 0 {
		m.end(now, f, false, out)
	}
}

// Quiet is how long ago a block last came for r, or a peer that was asked for one which it
// awaits last got on with its sending. It tells a slow read from one that is stuck.
func (m *Machine) Quiet(now overlay.Time, r *Reader) time.Duration {
	quiet := Forever
	if r.arrived != 0 {
		quiet = now.Sub(r.arrived)
	}
	for _, f := range m.fetches {
		if slices.ContainsFunc(f.waiters, func(w waiter) bool { return w.reader == r }) {
			for _, peer := range f.asked {
				quiet = min(quiet, m.links.Quiet(peer))
			}
		}
	}
	return quiet
}

// Meet handles a peer that has connected.
func (m *Machine) Meet(peer overlay.Peer) { m.backoff.reset(peer) }

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	if now < m.alarm {
		return // an earlier alarm took this one's place
	}
	defer m.Collect(now, len(out.Results), out)
	m.alarm = 0
	for _, f := range slices.Clone(m.fetches) {
		if f.due != 0 && f.due <= now {
			m.advance(now, f, out)
		}
		m.releaseHeld(now, f, out)
		m.wakeAt(f.due, out)
	}
}

// wakeAt sets the timer, unless at is 0 or it is due sooner.
func (m *Machine) wakeAt(at overlay.Time, out *overlay.Outbox) {
	if at = (at + timerGrain - 1) / timerGrain * timerGrain; at != 0 && (m.alarm == 0 || at < m.alarm) {
		m.alarm = at
		out.Wake(at, Token)
	}
}

// Collect takes the results of the machine's own searches out of the outbox, from index
// i on, and acts on them. So neither the router nor the machine is ever re-entered.
func (m *Machine) Collect(now overlay.Time, i int, out *overlay.Outbox) {
	for i < len(out.Results) {
		r := out.Results[i]
		then := m.searches[r.ID]
		if then == nil {
			i++
			continue
		}
		delete(m.searches, r.ID)
		out.Results = slices.Delete(out.Results, i, i+1)
		then(now, r, out)
	}
}

func (m *Machine) find(now overlay.Time, q overlay.Query, out *overlay.Outbox, then func(overlay.Time, overlay.Result, *overlay.Outbox)) {
	m.serial++
	id := overlay.RequestID(m.serial) | ownSearch
	m.searches[id] = then
	m.router.Find(now, id, q, out)
}
