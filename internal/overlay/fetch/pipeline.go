package fetch

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	maxPipelines = 1024
	// A peer is asked for more while what it has yet to send is less than leastAhead, plus
	// what it sends in horizon or in a few round trips.
	leastAhead   = 256 << 10
	horizon      = 500 * time.Millisecond
	windowGrowth = 4
)

// pipeline is this peer's requests to one other, and how fast they are answered.
type pipeline struct {
	peer     overlay.Peer
	requests int
	// The present stretch began at since, when the driver had counted base bytes from the
	// peer. due is how many bytes the stretch's requests should bring, those answered too.
	since     overlay.Time
	base, due int64
	rate      average // in bytes a second, over earlier stretches
}

func (m *Machine) pipelineTo(peer overlay.Peer) *pipeline {
	p := m.pipelines.get(peer)
	if p == nil {
		p = &pipeline{peer: peer}
	}
	m.pipelines.set(peer, p)
	return p
}

func (m *Machine) enter(now overlay.Time, p *pipeline, size int64) {
	if p.requests++; p.requests == 1 {
		p.since, p.base, p.due = now, m.links.Received(p.peer), 0
	}
	p.due += size
}

// leave ends a request that was to bring so many bytes, and brought so many.
func (m *Machine) leave(now overlay.Time, p *pipeline, expected, brought int64) {
	p.requests, p.due = p.requests-1, p.due-expected+brought
	got, took := m.links.Received(p.peer)-p.base, now.Sub(p.since)
	if brought == 0 || got < leastSample || p.requests > 0 && took < horizon {
		return
	}
	rate := float64(got) / max(took, time.Microsecond).Seconds()
	p.rate.add(rate, 2)
	if m.usualRate.add(rate, 4); rate > 2*float64(m.usualRate) {
		m.usualRate.add(rate, 2)
	}
	p.since, p.base, p.due = now, p.base+got, p.due-got
}

// flow is how many bytes a peer has yet to send, and how many it sends in a second.
func (m *Machine) flow(now overlay.Time, p *pipeline) (left int64, rate float64) {
	if p.requests == 0 {
		return 0, float64(p.rate)
	}
	got, took := max(m.links.Received(p.peer)-p.base, 0), max(now.Sub(p.since), time.Millisecond)
	if rate = float64(got) / took.Seconds(); took < horizon {
		rate = max(rate*float64(min(got, leastAhead))/leastAhead, float64(p.rate)) // a burst is no rate
	}
	return max(p.due-got, 0), rate
}

// hasRoom reports whether a peer may be asked for more. The window so follows the link:
// one block on a slow one, and enough to fill a long and fast one. It grows with what the peer
// has sent, since a first burst may be far quicker than the rest.
func (m *Machine) hasRoom(now overlay.Time, p *pipeline) bool {
	left, rate := m.flow(now, p)
	return float64(left) < leastAhead+min(rate*max(horizon, 4*m.roundTrip.duration()).Seconds(), float64(windowGrowth*m.links.Received(p.peer)))
}

// lags reports whether a peer is far slower than this one's sources usually are.
func (m *Machine) lags(now overlay.Time, p *pipeline) bool {
	_, rate := m.flow(now, p)
	measured := p.rate > 0 || p.requests > 0 && now.Sub(p.since) > max(hedgeAfter, 8*m.roundTrip.duration())
	return measured && rate*laggard < float64(m.usualRate)
}

// overtaken reports whether another peer would bring a request's block much sooner, though
// it had to begin anew.
func (m *Machine) overtaken(now overlay.Time, a *attempt) bool {
	left, rate := m.flow(now, a.pipeline)
	return m.lags(now, a.pipeline) && now.Sub(a.began) >= a.timeout && timeFor(left, rate) > 2*m.usualTime(a.size)
}

// usualTime is how long a peer usually takes to send so many bytes; 0 if none has yet.
func (m *Machine) usualTime(bytes int64) time.Duration {
	if m.usualRate == 0 {
		return 0
	}
	return timeFor(bytes, float64(m.usualRate))
}
