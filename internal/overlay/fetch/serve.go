package fetch

import (
	"cmp"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// A reader is part of a crowd if it asks for crowdBytes that went to others within
	// crowdWindow, or for lateBytes that did within lateWindow. Less is not worth the
	// round trips of joining.
	crowdBytes  = 4 << 10
	crowdWindow = 5 * time.Second
	lateBytes   = 512 << 10
	lateWindow  = time.Hour
	maxServed   = 1 << 15
	maxAskers   = 4096
)

// Ask is another peer's request for a block.
type Ask struct {
	From overlay.Peer
	Key  overlay.Key
	overlay.Asking
}

// delivery is the last sending of a block.
type delivery struct {
	at overlay.Time
	// asker is the last peer that asked for it, whether or not it was sent the block.
	asker overlay.Peer
	to    overlay.Peer // the last that was
}

// repeats is how much a peer has lately asked for that others were sent before it.
type repeats struct {
	bytes int64
	at    overlay.Time
	// together is set if another peer asked for one of the same blocks at about the same time.
	together bool
}

// Serve decides on a request for a block, and ends in an [overlay.Answer] with this id. A
// lone reader is sent the block. One that is part of a crowd is told that this peer is
// busy, and so joins the swarm.
func (m *Machine) Serve(now overlay.Time, id overlay.RequestID, ask Ask, out *overlay.Outbox) {
	_, has := m.links.Size(ask.Key)
	homeward, reply := ask.Hops > 0 && m.homes != nil, overlay.BlockReply{}
	if homeward && has && !m.keeps(ask.Key) {
		m.homes.Cache().Touch(ask.Key)
	}
	switch f := m.byKey[ask.Key]; {
	case homeward && ask.NoRedirect && m.keeps(ask.Key):
		// A provider is no home for its own blocks, or it would be spared none of their requests.
	case has:
		reply = m.deliver(now, ask)
	case homeward:
		m.relay(now, id, ask, out)
		return
	case ask.NoRedirect && f != nil:
		m.holdRequest(f, heldRequest{ask, id, now.Add(soonAfter)}, out)
		return
	}
	out.Answers = append(out.Answers, overlay.Answer{ID: id, BlockReply: reply})
}

// deliver answers a request for a block that is here.
func (m *Machine) deliver(now overlay.Time, ask Ask) overlay.BlockReply {
	point := ask.Key.Point()
	size, _ := m.links.Size(ask.Key)
	switch last := m.served.get(point); {
	case ask.Hops > 0 && ask.NoRedirect && !m.worthRelaying(size):
		return overlay.BlockReply{Try: m.self}
	case ask.Hops > 0 && size <= smallBlock && m.keepsUp(now, point, size):
		return overlay.BlockReply{Found: true}
	case !ask.NoRedirect && m.inCrowd(now, ask, size, last):
		// A peer that knows no swarms follows Try. Each waits only for an earlier one, so there is no
		// cycle. Sent to itself, it asks again with no redirect; sent nowhere, it would give up.
		m.served.set(point, delivery{last.at, ask.From, last.to})
		return overlay.BlockReply{Busy: true, Try: cmp.Or(last.asker, ask.From)}
	}
	m.served.set(point, delivery{now, ask.From, ask.From})
	m.noteSent(now, ask, size)
	return overlay.BlockReply{Found: true}
}

func (m *Machine) inCrowd(now overlay.Time, ask Ask, size int64, last delivery) bool {
	r, age := m.askers.get(ask.From), now.Sub(last.at)
	if now.Sub(r.at) > crowdWindow {
		r = repeats{}
	}
	// A provider is spared all that it can be. A cache sheds only what comes faster than it can send.
	window, provides := crowdWindow, m.fetched.get(ask.Key.Point()) != ask.Key
	if usual := m.usualTime(size); !provides && usual > 0 {
		window = min(2*laggard*usual, crowdWindow)
	}
	repeated := last.to != overlay.Nobody && last.to != ask.From && age < lateWindow
	if repeated {
		r.bytes, r.at = r.bytes+size, now
		if age < window {
			r.together = true
			m.askers.set(last.to, repeats{m.askers.get(last.to).bytes, now, true})
		}
		m.askers.set(ask.From, r)
	}
	offering := m.uplink.open > 0
	// Readers of one tree meet at its root, so even the first copy of a large block goes by the swarm.
	crowd := size >= lateBytes && (r.together || offering) || r.together && (offering || repeated && r.bytes >= crowdBytes)
	late := repeated && r.bytes >= lateBytes && provides
	return (crowd || late) && m.roomForSwarm()
}
