// Package fetch decides who sends which block to whom, as a state machine with no I/O.
//
// A lone [Reader] asks for a block at its home (homes.go), then asks its sources, and searches
// ever wider if they fail (fetch.go, queue.go). Readers of one tree at one time form a swarm: they tell their
// neighbours what they want (want.go), and whoever has a free uplink makes an offer
// (offer.go, provide.go, receive.go).
//
// It sees a block as a key and a size. The driver carries out its requests, moves and
// verifies the bytes, and reports how each request ended.
package fetch

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

var (
	// ErrUnavailable means that no peer that could be reached has a block.
	ErrUnavailable = errors.New("no reachable peer has this content")
	// ErrSlow is the kind of [ErrUnavailable] in which the block may well be there.
	ErrSlow error = unavailableError("the peers that should have this content are too slow or too busy")
	// ErrUnreachable is the kind in which a peer that may have the block could not be asked.
	ErrUnreachable error = unavailableError("cannot reach the peers that may have this content")
	// ErrStalled means that a connected peer sent nothing for too long.
	ErrStalled = errors.New("it stopped answering")
	// ErrWrongBlock means that a peer sent bytes that are not the block asked for.
	ErrWrongBlock = errors.New("it sent a block that does not match its hash")
)

// unavailableError is a kind of [ErrUnavailable].
type unavailableError string

func (e unavailableError) Error() string { return string(e) }

func (unavailableError) Unwrap() error { return ErrUnavailable }

// AllProviders is a key that every peer which keeps anything announces. It leads to a
// block whose summary is still on its way, or whose provider makes no summaries.
var AllProviders = overlay.Key{}

// Token is the machine's one timer. Routers leave it free.
const Token overlay.Token = 1<<62 | 7

const (
	// ownSearch marks the IDs of the machine's requests to the router. Drivers leave it clear.
	ownSearch overlay.RequestID = 1 << 62
	// timerGrain is what the timer is rounded up to, so that many fetches share a wake.
	timerGrain = overlay.Time(2 * time.Millisecond)
)

// Links is what a driver knows of its connections and its blocks. It answers from memory.
type Links interface {
	// Connected reports whether a request to peer would need no dial.
	Connected(peer overlay.Peer) bool
	// Quiet is how long ago peer last got on with this node's requests: it connected,
	// finished a block or sent a few KiB of one. It is [Forever] if peer is not connected.
	Quiet(peer overlay.Peer) time.Duration
	// Received counts the bytes of blocks that have come from peer, whole or not. Only its
	// growth matters.
	Received(peer overlay.Peer) int64
	// Size is a block's, if this peer can serve it.
	Size(key overlay.Key) (size int64, ok bool)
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
	rng    *rand.Rand
	keeps  func(overlay.Key) bool
	router Finder
	homes  overlay.Homing // nil if the router gives blocks no homes
	links  Links

	serial    uint64
	fetches   []*fetch // in no order, but the same in every run
	byKey     map[overlay.Key]*fetch
	byWaiter  map[overlay.RequestID]*fetch
	transfers map[overlay.TransferID]*attempt
	searches  map[overlay.RequestID]func(overlay.Time, overlay.Result, *overlay.Outbox)
	queued    []*Reader // that have fetches waiting for room
	// alarm is when the timer is due, and check when a fetch is; or 0.
	alarm, check overlay.Time

	// What is known of other peers.
	backoff   backoff
	pipelines *table[overlay.Peer, *pipeline]
	askers    *table[overlay.Peer, repeats]
	// What has lately become of blocks, by their points.
	fetched  *table[uint64, overlay.Key]
	served   *table[uint64, delivery]
	offerDue *table[uint64, overlay.Time] // when a home stops expecting one
	sentBy   *table[uint64, overlay.Time] // when the copies that were asked for at a home should all have left

	swarms  []*swarm // oldest first
	turn    int      // the one that last had a slot of the uplink
	demands int      // in all of them
	scratch []*demand

	// What has been measured of this peer's own link.
	uplink                 uplink
	downlink               meter // in swarms
	blockSize, receiptSize average
	roundTrip              average // in nanoseconds
	usualRate              average // of one pipeline, in bytes a second
}

// New returns a machine that searches with router.
func New(env overlay.Env, router Finder, links Links) *Machine {
	homes, ok := router.(overlay.Homing)
	if ok && !homes.HasHomes() {
		homes = nil
	}
	return &Machine{
		self: env.Self, rng: env.Rand, keeps: env.Keeps, router: router, homes: homes, links: links,
		byKey: map[overlay.Key]*fetch{}, byWaiter: map[overlay.RequestID]*fetch{},
		transfers: map[overlay.TransferID]*attempt{},
		searches:  map[overlay.RequestID]func(overlay.Time, overlay.Result, *overlay.Outbox){},
		backoff:   newBackoff(), pipelines: newTable[overlay.Peer, *pipeline](maxPipelines), askers: newTable[overlay.Peer, repeats](maxAskers),
		fetched: newTable[uint64, overlay.Key](maxKnown), served: newTable[uint64, delivery](maxServed),
		sentBy: newTable[uint64, overlay.Time](maxAskers), offerDue: newTable[uint64, overlay.Time](maxAskers),
	}
}

// Get fetches a block that this peer lacks, once however many want it. size is how
// large the block is said to be, or 0. It ends in an [overlay.Result], whose
// Source is SourceSelf for all but the first of them.
func (m *Machine) Get(now overlay.Time, id overlay.RequestID, r *Reader, key overlay.Key, size int64, out *overlay.Outbox) {
	defer m.finishStep(now, len(out.Results), out)
	m.get(now, waiter{id, r}, key, size, out)
}

func (m *Machine) get(now overlay.Time, w waiter, key overlay.Key, size int64, out *overlay.Outbox) {
	f := m.byKey[key]
	if f == nil {
		f = m.begin(key, size)
	}
	f.waiters, m.byWaiter[w.id] = append(f.waiters, w), f
	if f.reader == nil { // it is new, or was a pull or a relay, which has one source only
		m.cancelHomeward(now, f, out)
		if f.reader, f.size, f.pausedTo = w.reader, expectedSize(size), 0; len(f.attempts) == 0 {
			f.answerHeld(heldRequest.homeward, overlay.BlockReply{Wanted: true}, out) // a reader may take long
		}
		if f.plan = f.reader.plan(); f.reader.swarm != nil {
			m.rejoin(now, f, out)
		}
		m.advance(now, f, out)
	}
}

// Pull fetches a block that the cache was offered and wants, from that peer alone. It
// ends as [Machine.Get] does, but fails at once if a reader here is fetching the block.
func (m *Machine) Pull(now overlay.Time, id overlay.RequestID, p overlay.Pull, out *overlay.Outbox) {
	f := m.byKey[p.Key]
	if f != nil && (f.reader != nil || len(f.attempts) > 0) || m.backoff.has(now, p.From) {
		out.Finish(overlay.Result{ID: id, Key: p.Key, Err: ErrUnavailable})
		return
	}
	if f == nil {
		f = m.begin(p.Key, 0)
	}
	f.pausedTo = 0 // requests may have been waiting for this
	f.waiters, m.byWaiter[id] = []waiter{{id: id}}, f
	f.seen = []overlay.Peer{p.From}
	m.request(now, f, &candidate{peer: p.From, cached: true, noRedirect: true, offered: true}, out)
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
		m.finishStep(now, len(out.Results), out)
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
			if f.swarm != nil {
				quiet = min(quiet, now.Sub(f.swarm.moved))
			}
			for _, peer := range f.asked {
				quiet = min(quiet, m.links.Quiet(peer))
			}
		}
	}
	return quiet
}

// Meet handles a peer that has connected.
func (m *Machine) Meet(peer overlay.Peer) { m.backoff.reset(peer) }

// Receive handles a message, and reports whether it was one of this package's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	if in.From == m.self || in.From == overlay.Nobody {
		return false
	}
	switch msg := in.Msg.(type) {
	case *Want:
		m.onWant(now, in.From, msg, out)
	case *Members:
		m.onMembers(now, in.From, msg, out)
	case *Offer:
		m.onOffer(now, in.From, msg, out)
	case *Ack:
		m.onAck(now, in.From, msg, out)
	default:
		return false
	}
	return true
}

// Down handles a peer whose connection broke, or could not be made.
func (m *Machine) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if peer == overlay.Nobody {
		return
	}
	for _, o := range slices.Clone(m.uplink.offers) {
		if o.to.peer == peer {
			m.closeOffer(now, o, false)
		}
	}
	for _, s := range m.swarms {
		if n := s.neighbour(peer); n != nil {
			m.unlink(s, n)
		}
		s.forgetMember(peer)
	}
	m.offerBlocks(now, out)
}

// Wake handles [Token].
func (m *Machine) Wake(now overlay.Time, out *overlay.Outbox) {
	if now < m.alarm {
		return // an earlier alarm took this one's place
	}
	defer m.finishStep(now, len(out.Results), out)
	if m.alarm = 0; m.check != 0 && m.check <= now {
		m.check = 0
		for _, f := range slices.Clone(m.fetches) {
			if f.due != 0 && f.due <= now {
				m.advance(now, f, out)
			}
			m.releaseHeld(now, f, out)
			m.checkAt(f.due, out)
		}
	}
	m.wakeAt(m.check, out)
	m.checkOffers(now, out)
	for _, s := range m.swarms {
		m.expire(now, s, out)
	}
}

// finishStep does what a step may have made room for, or made due. Its results begin at index i.
func (m *Machine) finishStep(now overlay.Time, i int, out *overlay.Outbox) {
	for again := true; again; again = m.collect(now, i, out) {
		for _, s := range m.swarms {
			if len(s.fetches)+len(s.backlog)+len(s.changed)+len(s.providers) > 0 {
				m.tend(now, s, out)
			}
		}
		m.drainQueues(now, out)
	}
}

// checkAt has the fetches looked at again, unless at is 0.
func (m *Machine) checkAt(at overlay.Time, out *overlay.Outbox) {
	if at != 0 && (m.check == 0 || at < m.check) {
		m.check = at
		m.wakeAt(at, out)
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
	if m.collect(now, i, out) {
		m.finishStep(now, i, out)
	}
}

func (m *Machine) collect(now overlay.Time, i int, out *overlay.Outbox) (found bool) {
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
		found = true
	}
	return found
}

func (m *Machine) find(now overlay.Time, q overlay.Query, out *overlay.Outbox, then func(overlay.Time, overlay.Result, *overlay.Outbox)) {
	m.serial++
	id := overlay.RequestID(m.serial) | ownSearch
	m.searches[id] = then
	m.router.Find(now, id, q, out)
}
