// Package front is the protocol between gateways and the fronts of an origin. It decides which
// front is asked about which resource, when another takes over, and who is told of a change.
// Questions and answers are opaque here: package origin writes, signs and reads them.
package front

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Token is the machine's one timer.
const Token overlay.Token = 1<<62 | 31

// Links is what the driver knows of its connections.
type Links interface {
	// Quiet is how long ago bytes of a block last came from peer.
	Quiet(peer overlay.Peer) time.Duration
}

// Machine is one peer's part, as a gateway and as a front. It sets no timer while it awaits no answer.
type Machine struct {
	self  overlay.Peer
	links Links

	// The driver empties these three after each step.
	Questions []Question
	Outcomes  []Outcome
	Changes   []Changed

	asks     map[uint64]*ask
	oldest   []*ask // in order of asking, ended ones included
	standing *cache.Map[post, *standing]
	ticking  bool

	fronted map[overlay.Key]*audience
	taken   *cache.Map[ticket, overlay.Time]
}

// New returns a machine that fronts nothing.
func New(env overlay.Env, links Links) *Machine {
	return &Machine{
		self: env.Self, links: links,
		asks: map[uint64]*ask{}, standing: cache.NewMap[post, *standing](maxStandings),
		fronted: map[overlay.Key]*audience{}, taken: cache.NewMap[ticket, overlay.Time](maxTaken),
	}
}

// Receive handles a message, and reports whether it was one of this protocol's.
func (m *Machine) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) bool {
	switch msg := in.Msg.(type) {
	case *Ask:
		m.onAsk(now, in.From, msg, out)
	case *Reply:
		m.onReply(now, in.From, msg, out)
	case *Changed:
		if _, asked := m.standing.Peek(post{msg.Name, in.From}); asked {
			m.Changes = append(m.Changes, *msg)
		}
	default:
		return false
	}
	return true
}

// send delivers a message to this peer itself at once, since a front is a gateway too.
func (m *Machine) send(now overlay.Time, to overlay.Peer, msg overlay.Message, out *overlay.Outbox) {
	if to == m.self {
		m.Receive(now, overlay.Inbound{From: to, Msg: msg}, out)
	} else {
		out.Send(to, msg)
	}
}
