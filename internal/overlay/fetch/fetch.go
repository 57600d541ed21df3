package fetch

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxProviders is how many of the providers that one search names are tried, and
	// maxEarlyDials how many peers are dialled ahead of their turn.
	maxProviders  = 64
	maxEarlyDials = 8
	// retryAfter is the pause before a failed fetch is run once more. It covers an
	// announcement that is still on its way.
	retryAfter = 250 * time.Millisecond
)

// fetch is the getting of one block. It widens step by step, and asks no peer twice. A
// step begins when all those before it have failed or gone quiet.
type fetch struct {
	key     overlay.Key
	size    int64 // by its parent's word, or a guess
	serial  uint64
	index   int     // in [Machine.fetches], or -1 once it has ended
	reader  *Reader // whose sources it uses; nil for a pull or a relay
	waiters []waiter
	held    []heldRequest
	due     overlay.Time // when to look at it again, or 0

	plan       []step // to take when there are no candidates
	candidates []*candidate
	backedOff  []*candidate // asked last
	seen       []overlay.Peer
	asked      []overlay.Peer
	attempts   []*attempt // under way
	pausedTo   overlay.Time
	retried    bool

	swarm  *swarm       // that it waits for, or nil
	since  overlay.Time // when it began to
	listed bool         // it is on that swarm's want list, and no longer in its backlog
	// wanted is set while it would accept an offer. Some neighbours have been told so, and
	// all of them if it has been announced.
	wanted, told, announced bool
	// probing is set while it looks outside the swarm, and busy once that has found a peer which is.
	probing, busy bool
	// queued is set while it waits for a source to have room, and admitted from then on.
	queued, admitted bool

	sideStep overlay.Peer // the cache that had the block, if one did
	needy    overlay.Peer
	role     overlay.Role
	lastErr  error
	// unreached is the first failure to get any answer from a peer, which is the likeliest source.
	unreached error
	alone     bool // the last search reached no peer
}

type waiter struct {
	id     overlay.RequestID
	reader *Reader // nil for a pull
}

// candidate is a peer that may have the block.
type candidate struct {
	peer       overlay.Peer
	cached     bool // a search found the block in its cache
	offered    bool // it offered the block to this peer's cache
	noRedirect bool
	hops       uint8     // above 0 if it is on the way to the block's home
	referral   *referral // unless nil, it may still be fetching the block itself
	// receipt is set if it offered the block in a swarm, and provider if it is one there.
	receipt  *receipt
	provider bool
	dialled  overlay.Time // if ahead of its turn
}

// attempt is a search or a request.
type attempt struct {
	fetch    *fetch
	to       *candidate // nil for a search
	id       overlay.TransferID
	pipeline *pipeline
	size     int64 // that it was expected to take on the wire
	base     int64 // what had been received from the peer when it began
	timed    bool  // nothing was ahead of it, so a short reply shows the round trip
	began    overlay.Time
	timeout  time.Duration // how long it may be quiet
	hedged   bool          // another peer has been asked since
}

func (m *Machine) begin(key overlay.Key, size int64) *fetch {
	m.serial++
	f := &fetch{key: key, size: expectedSize(size), serial: m.serial, index: len(m.fetches)}
	m.fetches, m.byKey[key] = append(m.fetches, f), f
	return f
}

func expectedSize(said int64) int64 { return cmp.Or(min(said, 2*fullBlock), leastSample) }

// wireSize is how many bytes the block is expected to take on the wire.
func (f *fetch) wireSize() int64 {
	if f.reader == nil {
		return f.size
	}
	return f.reader.shrinkage.of(f.size)
}

// end forgets a fetch, and cancels its requests.
func (m *Machine) end(now overlay.Time, f *fetch, arrived bool, out *overlay.Outbox) {
	for _, a := range f.attempts {
		if a.to != nil {
			m.closeTransfer(now, a, 0, 0, out)
			out.Cancels = append(out.Cancels, a.id)
		}
	}
	for _, h := range f.held {
		reply := overlay.BlockReply{Found: arrived, Wanted: h.homeward()}
		if arrived && h.homeward() {
			reply = m.deliver(now, h.Ask)
		}
		out.Answers = append(out.Answers, overlay.Answer{ID: h.id, BlockReply: reply})
	}
	if f.swarm != nil {
		m.unwant(f)
	}
	if f.admitted {
		f.reader.underWay -= f.size
	}
	last := m.fetches[len(m.fetches)-1]
	m.fetches[f.index], last.index = last, f.index
	m.fetches = slices.Delete(m.fetches, len(m.fetches)-1, len(m.fetches))
	delete(m.byKey, f.key)
	f.index, f.due, f.attempts, f.held = -1, 0, nil, nil
}

// advance takes every step that is due.
func (m *Machine) advance(now overlay.Time, f *fetch, out *overlay.Outbox) {
	for f.due = 0; f.index >= 0; {
		wait := max(m.hedgeDelay(now, f), f.pausedTo.Sub(now))
		switch {
		case wait > 0:
			f.due = now.Add(wait)
			m.checkAt(f.due, out)
			return
		case m.giveUpOnHome(now, f, out):
		case f.queued && f.swarm == nil:
			return
		case m.widen(now, f, out):
		case f.swarm != nil:
			m.awaitOffer(now, f, out)
			return
		case len(f.attempts) > 0:
			return
		case !f.retried && f.reader != nil && !f.reader.cached:
			f.retried, f.pausedTo, f.seen, f.plan = true, now.Add(retryAfter), nil, f.reader.plan()
		default:
			m.fail(now, f, out)
		}
	}
}

// hedgeDelay is how much longer the attempts under way deserve to be left alone.
func (m *Machine) hedgeDelay(now overlay.Time, f *fetch) (wait time.Duration) {
	for _, a := range f.attempts {
		if a.to != nil || len(f.candidates) == 0 { // a candidate waits for no search
			wait = max(wait, m.left(now, a))
		}
	}
	return wait
}

// left is the time until an attempt should be hedged, or looked at again. Any block's
// progress counts, since on a slow link they take turns. A pause shorter than it would take
// to begin the block anew is no reason to.
func (m *Machine) left(now overlay.Time, a *attempt) time.Duration {
	age := now.Sub(a.began)
	switch {
	case a.to == nil:
		return a.timeout - age
	case m.overtaken(now, a):
		return 0
	}
	usual, patience := m.usualTime(a.size), a.timeout
	// A request to a home is cancelled, not hedged, and on a thin link a reply comes in bursts.
	if a.to.hops > 0 && m.links.Received(a.to.peer) > a.base {
		patience = max(patience, maxHedgeAfter)
	}
	return min(max(patience, usual/2)-min(age, m.links.Quiet(a.to.peer)), max(a.timeout, usual/4))
}

// awaitOffer is for a fetch in a swarm that has nothing else to try. If no source can be
// found and the swarm is silent too, its reader leaves it.
func (m *Machine) awaitOffer(now overlay.Time, f *fetch, out *overlay.Outbox) {
	s := f.swarm
	if s.setWanted(f, true); !f.probing || len(f.attempts) > 0 {
		return
	}
	f.probing = false
	switch {
	case now.Sub(s.fed) > maxStarving || !f.busy && now.Sub(f.since) > maxStarving:
		m.fail(now, f, out)
	case !f.busy && len(s.receipts) == 0 && now.Sub(s.moved) > max(lastProbe, 4*m.usualTime(f.size)):
		m.leaveSwarm(now, f.reader, out)
	}
}

// widen takes the next step, if there is one.
func (m *Machine) widen(now overlay.Time, f *fetch, out *overlay.Outbox) bool {
	switch {
	case len(f.candidates) > 0:
		m.request(now, f, m.nextCandidate(now, f, out), out)
	case len(f.plan) > 0:
		next := f.plan[0]
		f.plan = f.plan[1:]
		m.take(now, f, next, out)
	case len(f.backedOff) > 0:
		f.candidates, f.backedOff = f.backedOff, nil
	default:
		return false
	}
	return true
}

func (m *Machine) consider(now overlay.Time, f *fetch, cached bool, peers ...overlay.Peer) {
	for _, peer := range peers {
		if peer == m.self && !cached || slices.Contains(f.seen, peer) {
			continue
		}
		f.seen = append(f.seen, peer)
		if c := (&candidate{peer: peer, cached: cached}); m.backoff.has(now, peer) {
			f.backedOff = append(f.backedOff, c)
		} else {
			f.candidates = append(f.candidates, c)
		}
	}
}

// nextCandidate prefers a provider that is connected. If none is, it dials several at
// once, so that the dead ones cost one wait between them.
func (m *Machine) nextCandidate(now overlay.Time, f *fetch, out *overlay.Outbox) *candidate {
	i := slices.IndexFunc(f.candidates, func(c *candidate) bool { return c.cached || c.noRedirect || m.links.Connected(c.peer) })
	if i < 0 {
		i = 0
		for _, c := range f.candidates[1:min(len(f.candidates), 1+maxEarlyDials)] {
			if c.dialled == 0 {
				c.dialled, out.Dials = now, append(out.Dials, c.peer)
			}
		}
	}
	c := f.candidates[i]
	f.candidates = slices.Delete(f.candidates, i, i+1)
	return c
}

// succeed hands a block to all who wait for it. The first is told where it came from.
func (m *Machine) succeed(now overlay.Time, f *fetch, from overlay.Peer, source overlay.Source, out *overlay.Outbox) {
	m.end(now, f, true, out)
	m.arrived(now, f.key, out)
	for _, w := range f.waiters {
		if delete(m.byWaiter, w.id); w.reader != nil {
			w.reader.arrived = now
		}
		out.Finish(overlay.Result{ID: w.id, Key: f.key, From: from, Has: true, Needy: f.needy, Role: f.role, Source: source})
		source = overlay.SourceSelf
	}
}

// failure says that the block is absent only if every peer that might have had it has answered.
func (f *fetch) failure() error {
	kind, cause := ErrUnavailable, f.lastErr
	switch {
	case f.busy || errors.Is(cause, ErrStalled):
		kind = ErrSlow
	case f.unreached != nil:
		kind, cause = ErrUnreachable, f.unreached
	case cause == nil && f.alone:
		kind, cause = ErrUnreachable, overlay.ErrAlone
	}
	if cause == nil {
		return kind
	}
	return fmt.Errorf("%w (%w)", kind, cause)
}

// fail ends a fetch. A waiter that reads another tree has other sources, and starts anew.
func (m *Machine) fail(now overlay.Time, f *fetch, out *overlay.Outbox) {
	m.end(now, f, false, out)
	err := f.failure()
	for _, w := range f.waiters {
		if delete(m.byWaiter, w.id); w.reader != nil && w.reader.root != f.reader.root {
			m.get(now, w, f.key, f.size, out)
		} else {
			out.Finish(overlay.Result{ID: w.id, Key: f.key, Err: err})
		}
	}
}
