package fetch

import (
	"errors"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Outcome is how a request for a block ended.
type Outcome struct {
	overlay.BlockReply
	// Size is the block's, if it was found and is right. Saved is how many bytes fewer crossed the wire.
	Size, Saved int64
	Err         error
}

func (m *Machine) request(now overlay.Time, f *fetch, c *candidate, out *overlay.Outbox) {
	m.serial++
	a := &attempt{fetch: f, to: c, id: overlay.TransferID(m.serial), pipeline: m.pipelineTo(c.peer), began: now, timeout: hedgeAfter}
	if f.reader != nil {
		a.timeout = max(f.reader.hedgeAfter, 4*m.roundTrip.duration())
	}
	if c.hops > 0 && m.roundTrip > 0 {
		a.timeout = max(hedgeAfter/2, homeTrips*m.roundTrip.duration())
	}
	if c.referral != nil {
		a.timeout = min(2*a.timeout+c.referral.grace, referredWait)
	}
	if a.timed = a.pipeline.requests == 0 && m.links.Connected(c.peer); c.dialled != 0 && !m.links.Connected(c.peer) {
		a.began = c.dialled
	}
	for _, earlier := range f.attempts {
		earlier.hedged = true
	}
	if !slices.Contains(f.asked, c.peer) {
		f.asked = append(f.asked, c.peer)
	}
	a.size, a.base = f.wireSize(), m.links.Received(c.peer)
	m.enter(now, a.pipeline, a.size)
	f.attempts, m.transfers[a.id] = append(f.attempts, a), a
	out.Requests = append(out.Requests, overlay.BlockRequest{ID: a.id, To: c.peer, Key: f.key, Asking: overlay.Asking{NoRedirect: c.noRedirect, Hops: c.hops}})
}

func (m *Machine) closeTransfer(now overlay.Time, a *attempt, size, saved int64, out *overlay.Outbox) {
	delete(m.transfers, a.id)
	if m.leave(now, a.pipeline, a.size, size-saved); a.to.receipt != nil {
		m.settle(now, a.to.receipt, size, saved, out)
	}
}

// Replied handles the end of a request. One that was cancelled is ignored.
func (m *Machine) Replied(now overlay.Time, id overlay.TransferID, o Outcome, out *overlay.Outbox) {
	a := m.transfers[id]
	if a == nil {
		return
	}
	defer m.finishStep(now, len(out.Results), out)
	f, c := a.fetch, a.to
	if a.timed && o.Err == nil && o.Size < leastSample && !o.Soon && c.peer != m.self {
		m.roundTrip.addLow(float64(now.Sub(a.began)))
	}
	if o.Err != nil {
		o.Size, o.Saved = 0, 0
	}
	if f.reader != nil {
		f.reader.shrinkage.add(o.Size, o.Saved)
	}
	m.closeTransfer(now, a, o.Size, o.Saved, out)
	f.drop(a)
	switch {
	case o.Err != nil && c.hops > 0: // a cache's failure says nothing of the block
		m.blame(now, c, o.Err)
		m.turnedBack(now, f, c, overlay.BlockReply{}, out)
	case o.Err != nil:
		if f.lastErr = o.Err; f.unreached == nil && !errors.Is(o.Err, ErrWrongBlock) {
			f.unreached = o.Err
		}
		m.blame(now, c, o.Err)
		m.shed(now, c, out)
	case o.Found:
		m.won(now, a, o.Size, out)
		return
	case c.hops > 0 && (c.noRedirect || !o.Busy):
		m.turnedBack(now, f, c, o.BlockReply, out)
	case c.receipt != nil: // it offered what it lacks
		m.blame(now, c, nil)
		m.shed(now, c, out)
	case o.Busy && !c.noRedirect && m.awaitSwarm(now, f, c, o.Try, out):
	case !c.noRedirect && (o.Busy || o.Try != overlay.Nobody):
		m.follow(now, f, c, o.Try, now.Sub(a.began))
	case o.Soon && c.referral != nil && now.Sub(c.referral.at) < referredWait:
		f.candidates = slices.Insert(f.candidates, 0, c)
	case o.Soon && c.referral != nil:
		m.blame(now, c, nil)
	case f.reader != nil:
		f.reader.dropSource(c.peer)
	}
	m.advance(now, f, out)
}

// awaitSwarm handles a peer that has the block and is busy. It reports false if there is
// no room for another swarm.
func (m *Machine) awaitSwarm(now overlay.Time, f *fetch, c *candidate, other overlay.Peer, out *overlay.Outbox) bool {
	s := m.swarmOf(now, f.reader.root.Point())
	if s == nil {
		return false
	}
	if !c.cached || len(f.reader.sources) == 0 {
		f.reader.addSource(c.peer)
	}
	m.join(now, s, f.reader, c.peer, other, out)
	if f.busy = true; !f.probing || s.probes%widenEvery != 0 {
		f.plan, f.candidates, f.backedOff = nil, nil, nil
	}
	return true
}

func (f *fetch) drop(a *attempt) {
	f.attempts = slices.DeleteFunc(f.attempts, func(other *attempt) bool { return other == a })
}

func (f *fetch) receiving() bool {
	return slices.ContainsFunc(f.attempts, func(a *attempt) bool { return a.to != nil })
}

func (f *fetch) asking(peer overlay.Peer) bool {
	return slices.ContainsFunc(f.attempts, func(a *attempt) bool { return a.to != nil && a.to.peer == peer })
}

func (m *Machine) won(now overlay.Time, winner *attempt, size int64, out *overlay.Outbox) {
	f, c, r, source := winner.fetch, winner.to, winner.fetch.reader, overlay.SourceRoute
	switch {
	case c.peer == m.self:
		m.succeed(now, f, c.peer, overlay.SourceSelf, out)
		return
	case c.referral != nil || c.receipt != nil && !c.provider:
		source = overlay.SourceCrowd
	case c.hops > 0 && c.noRedirect:
		f.role = overlay.SpareCopy
		out.Pulls = append(out.Pulls, overlay.Pull{Key: f.key, From: c.peer, Role: overlay.SpareCopy})
	case c.hops > 0:
		source, f.role = overlay.SourceFirstStep, overlay.SpareCopy
	case c.peer == f.sideStep && !c.noRedirect && !slices.Contains(r.sources, c.peer): // a side step may happen on a provider
		source = overlay.SourceFirstStep
	}
	if f.swarm != nil && c.receipt == nil {
		f.swarm.received += size
	}
	if m.backoff.reset(c.peer); r != nil {
		if r.credit(c, size); winner.hedged { // it was only slow
			r.hedgeAfter = min(2*r.hedgeAfter, maxHedgeAfter)
		}
	}
	for _, a := range f.attempts {
		if a.to != nil && a.began < winner.began && m.left(now, a) <= 0 {
			if m.blame(now, a.to, nil); m.links.Quiet(a.to.peer) >= now.Sub(a.began) {
				m.shed(now, a.to, out)
			}
		}
	}
	probed := f.probing && c.receipt == nil
	if m.succeed(now, f, c.peer, source, out); probed && r.swarm != nil {
		m.leaveSwarm(now, r, out) // a source has sent it at once, so there is no crowd any more
	}
}

// shed ends the link with a neighbour whose offer came to nothing, and looks for another.
func (m *Machine) shed(now overlay.Time, c *candidate, out *overlay.Outbox) {
	if c.receipt == nil || c.provider {
		return
	}
	s := c.receipt.swarm
	if n := s.neighbour(c.peer); n != nil {
		m.backoff.cheated.set(c.peer, now.Add(failureBackoff))
		m.unlink(s, n)
		if s.linked.count() <= s.linksWorthHaving() {
			s.sought = max(s.sought-2, 0)
		}
		out.Send(c.peer, &Members{Root: s.root, Leave: true})
	}
}

// blame backs off from a peer that failed with err, or with nil was too slow.
func (m *Machine) blame(now overlay.Time, c *candidate, err error) {
	switch {
	case errors.Is(err, ErrWrongBlock):
		m.backoff.lied.set(c.peer, now.Add(liarBackoff))
	case c.referral == nil && !c.provider && (err != nil || !c.offered && c.hops == 0):
		m.backoff.failed.set(c.peer, now.Add(failureBackoff))
	case !m.backoff.has(now, c.peer):
		m.backoff.failed.set(c.peer, now.Add(briefBackoff))
	}
}
