package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// hedgeAfter is how long a peer may show no progress before the next source is tried
	// beside it. A reader that does so in vain doubles it, up to maxHedgeAfter.
	hedgeAfter    = 300 * time.Millisecond
	maxHedgeAfter = 8 * hedgeAfter
	// maxKeepers is how many of the keepers that one search names are tried, and
	// maxEarlyDials how many peers are dialled ahead of their turn.
	maxKeepers    = 64
	maxEarlyDials = 8
)

// hunt is one attempt to get one block. It widens step by step, and asks no peer twice.
// A step begins when all those before it have failed or gone quiet.
type hunt struct {
	*Reader
	key    overlay.Key
	flight *flight

	plan     []func(context.Context) // the steps to take when there are no leads
	leads    []*lead
	putOff   []*lead // shunned, and so asked last
	seen     []overlay.Peer
	underWay []*attempt
	outcomes chan func() // what an attempt has come to, for run to apply

	sideStep overlay.Peer // the cache that had the block, if one did

	found   bool
	data    []byte
	origin  Origin
	needy   overlay.Peer
	lastErr error
}

// lead is a peer that may have the block.
type lead struct {
	peer   overlay.Peer
	cached bool // a search found the block in its cache
	insist bool
	// referrer sent the reader to this peer, which may still be fetching the block itself.
	referrer *lead
	referred time.Time
	// grace is added to the patience with a referred peer. It is a few times what the
	// referral took, which tells how slow the network and this machine are.
	grace   time.Duration
	dialled time.Time // if ahead of its turn
}

// attempt is a search or a fetch.
type attempt struct {
	lead     *lead // nil for a search
	began    time.Time
	patience time.Duration
	hedged   bool // another peer has been asked since
}

func (h *hunt) run(ctx context.Context) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	h.outcomes = make(chan func())
	h.makePlan()
	alarm := time.NewTimer(hedgeAfter)
	defer alarm.Stop()
	for !h.found {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		switch wait := h.hope(); {
		case wait > 0:
			alarm.Reset(wait)
		case h.widen(ctx):
			continue
		case len(h.underWay) == 0:
			return h.failure()
		}
		select {
		case apply := <-h.outcomes:
			apply()
		case <-alarm.C:
		case <-ctx.Done():
		}
	}
	return nil
}

func (h *hunt) makePlan() {
	search := func(key overlay.Key, want overlay.Want) {
		h.plan = append(h.plan, func(ctx context.Context) { h.search(ctx, overlay.Query{Key: key, Want: want}) })
	}
	if h.triesCaches() {
		search(h.key, overlay.WantCached)
	}
	h.plan = append(h.plan, func(context.Context) { h.consider(false, h.bestSources()...) })
	search(h.key, overlay.WantBlock)
	if h.key != h.root {
		search(h.root, overlay.WantSources)
	}
	search(everyKeeper, overlay.WantSources)
	search(h.key, overlay.WantSources)
}

func (h *hunt) failure() error {
	switch {
	case h.driver.ctx.Err() != nil:
		return ErrClosed
	case h.lastErr != nil:
		return fmt.Errorf("%w (%w)", ErrUnavailable, h.lastErr)
	}
	return ErrUnavailable
}

// hope is how much longer the attempts under way deserve to be left alone.
func (h *hunt) hope() (wait time.Duration) {
	for _, a := range h.underWay {
		if a.lead != nil || len(h.leads) == 0 { // a lead waits for no search
			wait = max(wait, h.left(a))
		}
	}
	return wait
}

// left is the time until an attempt counts as quiet. Any block's progress counts, since
// on a slow link they take turns, unless another source is far faster.
func (h *hunt) left(a *attempt) time.Duration {
	age := time.Since(a.began)
	if a.lead == nil {
		return a.patience - age
	}
	quiet := min(age, time.Since(h.driver.Mesh.Progress(a.lead.peer)))
	if allowed, ok := h.sources.allowance(a.lead.peer); ok && len(h.leads) > 0 {
		quiet = max(quiet, age-allowed)
	}
	return a.patience - quiet
}

// widen takes the next step, if there is one.
func (h *hunt) widen(ctx context.Context) bool {
	switch {
	case len(h.leads) > 0:
		h.fetch(ctx, h.nextLead(ctx))
	case len(h.plan) > 0:
		h.plan[0](ctx)
		h.plan = h.plan[1:]
	case len(h.putOff) > 0:
		h.leads, h.putOff = h.putOff, nil
	default:
		return false
	}
	return true
}

func (h *hunt) consider(cached bool, peers ...overlay.Peer) {
	for _, peer := range peers {
		if peer == h.driver.self || slices.Contains(h.seen, peer) {
			continue
		}
		h.seen = append(h.seen, peer)
		if l := (&lead{peer: peer, cached: cached}); h.driver.shunned.has(peer) {
			h.putOff = append(h.putOff, l)
		} else {
			h.leads = append(h.leads, l)
		}
	}
}

// nextLead prefers a keeper that is connected. If none is, it dials several at once, so
// that the dead ones cost one wait between them.
func (h *hunt) nextLead(ctx context.Context) *lead {
	m := h.driver.Mesh
	i := slices.IndexFunc(h.leads, func(l *lead) bool { return l.cached || l.insist || m.Connected(l.peer) })
	if i < 0 {
		i = 0
		for _, l := range h.leads[1:min(len(h.leads), 1+maxEarlyDials)] {
			if l.dialled.IsZero() {
				l.dialled = time.Now()
				go m.Prepare(ctx, l.peer)
			}
		}
	}
	l := h.leads[i]
	h.leads = slices.Delete(h.leads, i, i+1)
	return l
}

// start does an attempt's work on another goroutine. The function that the work returns
// is run on the hunt's.
func (h *hunt) start(ctx context.Context, a *attempt, work func() (apply func())) {
	h.underWay = append(h.underWay, a)
	go func() {
		apply := work()
		select {
		case h.outcomes <- func() {
			h.underWay = slices.DeleteFunc(h.underWay, func(other *attempt) bool { return other == a })
			apply()
		}:
		case <-ctx.Done():
		}
	}()
}

// search asks the router about the block, or about something above it.
func (h *hunt) search(ctx context.Context, q overlay.Query) {
	d := h.driver
	a := &attempt{began: time.Now(), patience: 2 * h.patience()} // it takes several round trips
	if q.Want == overlay.WantCached {
		a.patience = hedgeAfter
	}
	h.start(ctx, a, func() func() {
		r, _ := d.find(ctx, q)
		if r.Has && r.From == d.self && q.Key == h.key {
			if data, ok := d.local(h.key); ok {
				return func() { h.found, h.data = true, data }
			}
			d.forget(h.key)
		}
		return func() {
			if r.Needy != overlay.Nobody {
				h.needy = r.Needy
			}
			if r.Has && q.Want == overlay.WantCached {
				h.sideStep = r.From
			}
			if r.Has {
				h.consider(true, r.From)
			}
			h.consider(false, r.Providers[:min(len(r.Providers), maxKeepers)]...)
		}
	})
}

func (h *hunt) fetch(ctx context.Context, l *lead) {
	m := h.driver.Mesh
	a := &attempt{lead: l, began: time.Now(), patience: h.patience()}
	if l.referrer != nil {
		a.patience = min(2*a.patience+l.grace, inFlightWait)
	}
	if !l.dialled.IsZero() && !m.Connected(l.peer) {
		a.began = l.dialled
	}
	for _, earlier := range h.underWay {
		earlier.hedged = true
	}
	h.flight.noteAsked(l.peer)
	end := h.sources.begin(l.peer)
	h.start(ctx, a, func() func() {
		reply, err := m.Fetch(ctx, l.peer, h.key, l.insist)
		end(len(reply.Data))
		return func() {
			switch {
			case ctx.Err() != nil:
			case err != nil:
				h.lastErr = err
				h.blame(l, err)
			case reply.Found:
				h.won(a, reply.Data)
			case !l.insist && reply.Try != overlay.Nobody:
				h.follow(l, reply.Try, time.Since(a.began))
			case reply.Soon && l.referrer != nil:
				h.askAgain(l)
			default:
				h.sources.drop(l.peer)
			}
		}
	})
}

// follow tries the peer that l referred to, and then insists on l.
func (h *hunt) follow(l *lead, try overlay.Peer, took time.Duration) {
	h.leads = slices.Insert(h.leads, 0, &lead{peer: l.peer, cached: l.cached, insist: true})
	if try != h.driver.self && !h.driver.shunned.has(try) {
		h.leads = slices.Insert(h.leads, 0, &lead{peer: try, insist: true, referrer: l, referred: time.Now(), grace: 8 * took})
	}
}

func (h *hunt) askAgain(l *lead) {
	if time.Since(l.referred) < inFlightWait {
		h.leads = slices.Insert(h.leads, 0, l)
	} else {
		h.blame(l, nil)
	}
}

func (h *hunt) won(winner *attempt, data []byte) {
	l := winner.lead
	h.found, h.data, h.origin = true, data, h.originOf(l)
	h.driver.shunned.pardon(l.peer)
	if l.referrer != nil {
		l = l.referrer
	}
	h.credit(l.peer, l.cached)
	if winner.hedged {
		h.bePatient() // it was only slow
	}
	for _, a := range h.underWay {
		if a.lead != nil && a.began.Before(winner.began) && h.left(a) <= 0 {
			h.blame(a.lead, nil)
		}
	}
}

// blame shuns a peer that failed with err, or with nil was too slow.
func (h *hunt) blame(l *lead, err error) {
	if l.referrer != nil && !errors.Is(err, mesh.ErrWrongBlock) {
		h.driver.shunned.briefly(l.peer)
	} else {
		h.driver.shunned.add(l.peer, err)
	}
}
