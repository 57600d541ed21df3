package fetch

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A provider that was asked for a block within crowdWindow sends the next asker to
	// the previous one, so a crowd costs it about one copy.
	crowdWindow = 5 * time.Second
	// leastReferred is the smallest block that is worth the extra round trip.
	leastReferred  = 4 << 10
	maxCrowdBlocks = 16384
	// A peer that was referred to one that is still fetching the block is told so after
	// soonAfter, lest the wait pass for a stall. It asks again for up to referredWait.
	soonAfter    = 200 * time.Millisecond
	referredWait = 3 * time.Second
)

// Ask is another peer's request for a block, with what this one has of it.
type Ask struct {
	From   overlay.Peer
	Key    overlay.Key
	Insist bool

	Has, Kept bool
	Size      int64
}

// visit is the last request for a block.
type visit struct {
	peer overlay.Peer
	at   overlay.Time
}

// heldRequest waits for a block that this peer is fetching. The driver bounds how many
// one member may have.
type heldRequest struct {
	id    overlay.RequestID
	until overlay.Time
}

// Serve decides on a request for a block, and ends in an [overlay.Answer] with this id.
func (m *Machine) Serve(now overlay.Time, id overlay.RequestID, ask Ask, out *overlay.Outbox) {
	reply := overlay.BlockReply{Found: ask.Has}
	if ask.Kept && ask.Size >= leastReferred && !ask.Insist {
		// Each asker waits only for an earlier one, so there is no cycle.
		last := m.askers.get(ask.Key)
		if last.peer != overlay.Nobody && last.peer != ask.From && now.Sub(last.at) < crowdWindow {
			reply = overlay.BlockReply{Try: last.peer}
		}
		m.askers.set(ask.Key, visit{ask.From, now})
	}
	// Only a peer that was referred here has reason to wait.
	if f := m.byKey[ask.Key]; f != nil && !ask.Has && ask.Insist {
		f.held = append(f.held, heldRequest{id, now.Add(soonAfter)})
		m.wakeAt(f.held[0].until, out)
		return
	}
	out.Answers = append(out.Answers, overlay.Answer{ID: id, BlockReply: reply})
}

// releaseHeld tells those who have waited long enough to ask again.
func (m *Machine) releaseHeld(now overlay.Time, f *fetch, out *overlay.Outbox) {
	for ; len(f.held) > 0 && f.held[0].until <= now; f.held = f.held[1:] {
		out.Answers = append(out.Answers, overlay.Answer{ID: f.held[0].id, BlockReply: overlay.BlockReply{Soon: true}})
	}
	if len(f.held) > 0 {
		m.wakeAt(f.held[0].until, out)
	}
}
