package fetch

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A peer that knows no swarms sheds load by referral: it sends each asker to the one
// before, which holds the request until it has the block. This file serves such peers and
// reads from them.

const (
	// A peer that was referred to one that is still fetching the block is told so after
	// soonAfter, lest the wait pass for a stall. It asks again for up to referredWait.
	soonAfter    = 200 * time.Millisecond
	referredWait = 3 * time.Second
)

// referral is how a candidate came to be one.
type referral struct {
	by *candidate
	at overlay.Time
	// grace is added to the hedge delay. It is a few times what the referral took, which
	// tells how slow the network and this machine are.
	grace time.Duration
}

// follow tries the peer that c referred to, and then c again with no redirect.
func (m *Machine) follow(now overlay.Time, f *fetch, c *candidate, try overlay.Peer, took time.Duration) {
	f.candidates = slices.Insert(f.candidates, 0, &candidate{peer: c.peer, cached: c.cached, noRedirect: true})
	if try != m.self && try != overlay.Nobody && !m.backoff.has(now, try) {
		f.candidates = slices.Insert(f.candidates, 0, &candidate{peer: try, noRedirect: true, referral: &referral{c, now, 8 * took}})
	}
}

// heldRequest waits for a block that this peer is fetching. The driver bounds how many
// one member may have.
type heldRequest struct {
	Ask
	id    overlay.RequestID
	until overlay.Time
}

func (h heldRequest) homeward() bool { return h.Hops > 0 }

func (m *Machine) holdRequest(f *fetch, h heldRequest, out *overlay.Outbox) {
	f.held = append(f.held, h)
	m.checkAt(h.until, out)
}

// releaseHeld tells those who have waited long enough to ask again.
func (m *Machine) releaseHeld(now overlay.Time, f *fetch, out *overlay.Outbox) {
	f.answerHeld(func(h heldRequest) bool { return h.until <= now }, overlay.BlockReply{Soon: true}, out)
	for _, h := range f.held {
		m.checkAt(h.until, out)
	}
}

func (f *fetch) answerHeld(which func(heldRequest) bool, reply overlay.BlockReply, out *overlay.Outbox) {
	f.held = slices.DeleteFunc(f.held, func(h heldRequest) bool {
		if !which(h) {
			return false
		}
		out.Answers = append(out.Answers, overlay.Answer{ID: h.id, BlockReply: reply})
		return true
	})
}
