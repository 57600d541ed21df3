package ndn

import (
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// A neighbour's face is its node's index. The producer's face, and then those of the
// consumers, come after any of these.
const (
	producerFace      forward.Face = sim.MaxNodes
	firstConsumerFace              = producerFace + 1
)

// message is a packet on a link.
type message struct{ packet.Packet }

// Weight is one, as the experiment counts hops and not bytes.
func (*message) Weight() int { return 1 }

func (m *message) name() packet.Name {
	if m.Data != nil {
		return m.Data.Name
	}
	return m.Interest.Name
}

// router is a forwarder as an [overlay.Machine], with the applications at its node.
type router struct {
	*forward.Forwarder
	net   *network
	node  *sim.Node
	alarm overlay.Time // the earliest wake that is set
	sends forward.Outbox
}

func (r *router) Receive(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	r.handle(now, forward.Face(r.net.Node(in.From).Index()), in.Msg.(*message).Packet, out)
}

func (r *router) handle(now overlay.Time, from forward.Face, p packet.Packet, out *overlay.Outbox) {
	r.Forwarder.Receive(now, from, p, &r.sends)
	if p.Interest != nil && !p.IsNack {
		for _, s := range r.sends.Sends {
			if s.Packet.Data != nil {
				r.net.countHit(r.node.Index(), s.Packet.Data.Name)
			}
		}
	}
	r.flush(now, out)
}

func (r *router) Wake(now overlay.Time, _ overlay.Token, out *overlay.Outbox) {
	if now >= r.alarm {
		r.alarm = forward.Never
	}
	r.Tick(now, &r.sends)
	r.flush(now, out)
}

// flush carries out the forwarder's sends, to which a producer's answer adds more.
func (r *router) flush(now overlay.Time, out *overlay.Outbox) {
	for i := 0; i < len(r.sends.Sends); i++ { //nolint:intrange // the list grows
		switch s := r.sends.Sends[i]; {
		case s.Face == producerFace:
			r.Forwarder.Receive(now, producerFace, packet.Packet{Data: r.net.produce(s.Packet.Interest.Name)}, &r.sends)
		case s.Face < producerFace:
			out.Send(r.net.routers[s.Face].node.Peer, &message{s.Packet})
		case s.Packet.Data != nil:
			r.net.countAnswer(s.Packet.Data.Name)
		}
	}
	r.sends.Reset()
	if next := r.NextTick(); next < r.alarm {
		r.alarm = next
		out.Wake(next, 0)
	}
}

// Links are fixed and never fail, so the rest of [overlay.Machine] has nothing to do.

func (*router) Meet(overlay.Time, overlay.Peer, *overlay.Outbox) {}
func (*router) Down(overlay.Time, overlay.Peer, *overlay.Outbox) {}
func (*router) Quit(overlay.Time, *overlay.Outbox)               {}
