package simhost

import (
	"errors"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
)

const (
	requestBytes = 33
	replyBytes   = 5
	cardBytes    = 150 // the signed addresses in a referral
	// stallTimeout is how long the live transport lets a peer send nothing.
	stallTimeout = 5 * time.Second
)

var (
	errRefused = errors.New("connection refused")
)

// transfer is one request for a block, from its sending to its reply.
type transfer struct {
	overlay.BlockRequest
	pipe    *pipe
	began   overlay.Time
	outcome fetch.Outcome
	ended   bool
}

// pipe is the replies on their way over one connection, which go one after another.
type pipe struct {
	from, to *Host
	open     []*transfer // all that await a reply
	queue    []*transfer // being sent, and then waiting to be
	flow     *sim.Flow
	progress overlay.Time // when it last carried a block's bytes
	heard    overlay.Time // when it last carried any reply
	watched  bool
	received int64 // by flows that have ended
}

func (h *Host) request(r overlay.BlockRequest) {
	n, server := h.net, h.net.host(r.To)
	p := h.pipes[r.To]
	if p == nil {
		p = &pipe{from: server, to: h, progress: n.Connect(h.Node, server.Node)}
		h.pipes[r.To] = p
	}
	t := &transfer{BlockRequest: r, pipe: p, began: n.Now()}
	h.transfers[r.ID], p.open = t, append(p.open, t)
	if server == h {
		t.outcome.Found = h.Has(r.Key)
		n.After(0, t.end)
		return
	}
	if !p.watched {
		p.watch(stallTimeout)
	}
	n.After(n.Transit(h.Node, server.Node, requestBytes), func() {
		switch {
		case server.Refuses():
			t.fail(errRefused)
		case server.Up() && server.Side == h.Side:
			server.serve(t)
		}
	})
}

func (h *Host) serve(t *transfer) {
	h.requests++
	id := h.requests
	h.asked[id] = t
	ask := fetch.Ask{From: t.pipe.to.Peer, Key: t.Key, Asking: t.Asking}
	h.Do(func(now overlay.Time, out *overlay.Outbox) { h.Stack.Fetch.Serve(now, id, ask, out) })
}

func (h *Host) answer(a overlay.Answer) {
	t := h.asked[a.ID]
	if delete(h.asked, a.ID); t.ended {
		return
	}
	if t.outcome.BlockReply = a.BlockReply; h.Tamper != nil && !h.Tamper(t.BlockRequest, &t.outcome) {
		return
	}
	t.pipe.queue = append(t.pipe.queue, t)
	t.pipe.sendNext()
}

// sendNext sends replies in order, so one without a block waits for the blocks before it.
func (p *pipe) sendNext() {
	n := p.from.net
	for p.flow == nil && len(p.queue) > 0 && p.from.Up() && p.to.Up() {
		t, bytes := p.queue[0], replyBytes
		if t.outcome.Found {
			if t.outcome.Size = n.cfg.SizeOf(t.Key); n.Sending != nil {
				n.Sending(p.from, t.Key)
			}
			p.flow = n.Flow(p.from.Node, p.to.Node, t.outcome.Size, func() {
				p.stopFlow()
				n.After(n.Latency(p.from.Node, p.to.Node), t.end)
				p.sendNext()
			})
			return
		}
		if t.outcome.Try != overlay.Nobody && t.outcome.Try != p.to.Peer {
			bytes += cardBytes
		}
		p.queue, p.heard = slices.Delete(p.queue, 0, 1), n.Now()
		n.After(n.Transit(p.from.Node, p.to.Node, bytes), t.end)
	}
}

func (p *pipe) stopFlow() {
	p.flow.Stop()
	p.from.BlockBytes.Sent += p.flow.Sent()
	p.to.BlockBytes.Received += p.flow.Sent()
	p.received += p.flow.Sent()
	p.flow, p.queue, p.progress = nil, slices.Delete(p.queue, 0, 1), p.from.net.Now()
}

// quiet is how long ago the pipe last carried a block's bytes.
func (p *pipe) quiet() time.Duration {
	if p.flow != nil {
		return 0
	}
	return max(p.from.net.Now().Sub(p.progress), 0)
}

// watch fails the requests that have stalled, as the live transport does.
func (p *pipe) watch(after time.Duration) {
	p.watched = true
	p.to.after(after, func() {
		now, next := p.to.net.Now(), stallTimeout
		for _, t := range slices.Clone(p.open) {
			if quiet := min(p.quiet(), now.Sub(max(t.began, p.heard))); quiet < stallTimeout {
				next = min(next, stallTimeout-quiet)
			} else if !t.ended {
				t.fail(fetch.ErrStalled)
			}
		}
		if p.watched = false; len(p.open) > 0 {
			p.watch(next)
		}
	})
}

func (t *transfer) fail(err error) {
	t.outcome = fetch.Outcome{Err: err}
	t.end()
}

// end tells the asker of the outcome.
func (t *transfer) end() {
	h := t.pipe.to
	if t.ended || !h.Up() {
		return
	}
	if t.cancel(); t.outcome.Found && t.outcome.Err == nil {
		h.remember(t.Key.Point(), t.outcome.Size)
	}
	h.Do(func(now overlay.Time, out *overlay.Outbox) { h.Stack.Fetch.Replied(now, t.ID, t.outcome, out) })
}

func (h *Host) remember(point uint64, size int64) {
	var evicted []uint64
	if h.memory.Add(point, size, &evicted); h.net.cfg.Linger > 0 {
		h.after(h.net.cfg.Linger, func() { h.memory.Remove(point) })
	}
}

func (t *transfer) cancel() {
	p := t.pipe
	t.ended = true
	delete(p.to.transfers, t.ID)
	if p.flow != nil && p.queue[0] == t {
		p.stopFlow()
	}
	is := func(other *transfer) bool { return other == t }
	p.open, p.queue = slices.DeleteFunc(p.open, is), slices.DeleteFunc(p.queue, is)
	p.sendNext()
}

// Crash stops the host as a power cut would, and with it the blocks that it was moving.
func (h *Host) Crash() {
	h.Node.Crash()
	for _, other := range h.net.hosts {
		for _, p := range []*pipe{other.pipes[h.Peer], h.pipes[other.Peer]} {
			if p != nil && p.flow != nil {
				p.stopFlow()
			}
		}
	}
	h.Stack = stack.Peer{} // a trial with much churn would otherwise keep every leaver's tables
}

// links is a host's connections as [fetch.Links].
type links struct{ *Host }

func (l links) Connected(peer overlay.Peer) bool {
	return l.net.Connected(l.Node, l.net.host(peer).Node)
}

func (l links) Size(key overlay.Key) (int64, bool) { return l.net.cfg.SizeOf(key), l.Has(key) }

func (l links) Received(peer overlay.Peer) int64 {
	switch p := l.pipes[peer]; {
	case p == nil:
		return 0
	case p.flow != nil:
		return p.received + p.flow.Sent()
	default:
		return p.received
	}
}

func (l links) Quiet(peer overlay.Peer) time.Duration {
	if p := l.pipes[peer]; p != nil && l.Connected(peer) {
		return p.quiet()
	}
	return fetch.Forever
}
