package fetch

import (
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Outcome is how a request for a block ended.
type Outcome struct {
	overlay.BlockReply
	Size int64 // of the block, if it was found and is right
	Err  error
}

func (m *Machine) request(now overlay.Time, f *fetch, c *candidate, out *overlay.Outbox) {
	m.serial++
	a := &attempt{fetch: f, to: c, id: overlay.TransferID(m.serial), began: now, timeout: hedgeAfter}
	if f.reader != nil {
		a.timeout, a.source = f.reader.hedgeAfter, f.reader.sources.begin(now, c.peer)
	}
	if c.referrer != nil {
		a.timeout = min(2*a.timeout+c.grace, referredWait)
	}
	if c.dialled != 0 && !m.links.Connected(c.peer) {
		a.began = c.dialled
	}
	for _, earlier := range f.attempts {
		earlier.hedged = true
	}
	if !slices.Contains(f.asked, c.peer) {
		f.asked = append(f.asked, c.peer)
	}
	f.attempts, m.transfers[a.id] = append(f.attempts, a), a
	out.Requests = append(out.Requests, overlay.BlockRequest{ID: a.id, To: c.peer, Key: f.key, Insist: c.insist})
}

func (m *Machine) closeTransfer(now overlay.Time, a *attempt, bytes int64) {
	if delete(m.transfers, a.id); a.source != nil {
		a.source.end(now, bytes)
	}
}

// Replied handles the end of a request. One that was cancelled is ignored.
func (m *Machine) Replied(now overlay.Time, id overlay.TransferID, o Outcome, out *overlay.Outbox) {
	a := m.transfers[id]
	if a == nil {
		return
	}
	defer m.Collect(now, len(out.Results), out)
	f, c := a.fetch, a.to
	m.closeTransfer(now, a, o.Size)
	f.drop(a)
	switch {
	case o.Err != nil:
		f.lastErr = o.Err
		m.blame(now, c, o.Err)
	case o.Found:
		m.won(now, a, out)
		return
	case !c.insist && o.Try != overlay.Nobody:
		m.follow(now, f, c, o.Try, now.Sub(a.began))
	case o.Soon && c.referrer != nil && now.Sub(c.referred) < referredWait:
		f.candidates = slices.Insert(f.candidates, 0, c)
	case o.Soon && c.referrer != nil:
		m.blame(now, c, nil)
	case f.reader != nil:
		f.reader.sources.drop(c.peer)
	}
	m.advance(now, f, out)
}

func (f *fetch) drop(a *attempt) {
	f.attempts = slices.DeleteFunc(f.attempts, func(other *attempt) bool { return other == a })
}

// follow tries the peer that c referred to, and then insists on c.
func (m *Machine) follow(now overlay.Time, f *fetch, c *candidate, try overlay.Peer, took time.Duration) {
	f.candidates = slices.Insert(f.candidates, 0, &candidate{peer: c.peer, cached: c.cached, insist: true})
	if try != m.self && !m.backoff.has(now, try) {
		f.candidates = slices.Insert(f.candidates, 0, &candidate{peer: try, insist: true, referrer: c, referred: now, grace: 8 * took})
	}
}

func (m *Machine) won(now overlay.Time, winner *attempt, out *overlay.Outbox) {
	f, c, source := winner.fetch, winner.to, overlay.SourceRoute
	switch {
	case c.peer == m.self:
		m.succeed(now, f, c.peer, overlay.SourceSelf, out)
		return
	case c.referrer != nil:
		source = overlay.SourceCrowd
	case c.peer == f.sideStep && !c.insist && f.reader.sources.find(c.peer) == nil: // a side step may happen on a provider
		source = overlay.SourceFirstStep
	}
	m.backoff.reset(c.peer)
	if r := f.reader; r != nil {
		credited := c
		if c.referrer != nil {
			credited = c.referrer
		}
		if r.credit(credited); winner.hedged { // it was only slow
			r.hedgeAfter = min(2*r.hedgeAfter, maxHedgeAfter)
		}
	}
	for _, a := range f.attempts {
		if a.to != nil && a.began < winner.began && m.left(now, a) <= 0 {
			m.blame(now, a.to, nil)
		}
	}
	m.succeed(now, f, c.peer, source, out)
}

// blame backs off from a peer that failed with err, or with nil was too slow.
func (m *Machine) blame(now overlay.Time, c *candidate, err error) {
	switch {
	case errors.Is(err, ErrWrongBlock):
		m.backoff.lied.set(c.peer, now.Add(liarBackoff))
	case c.referrer == nil && (err != nil || !c.offered):
		m.backoff.failed.set(c.peer, now.Add(failureBackoff))
	case !m.backoff.has(now, c.peer):
		m.backoff.failed.set(c.peer, now.Add(briefBackoff))
	}
}
