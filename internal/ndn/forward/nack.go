package forward

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func (f *Forwarder) onNack(now overlay.Time, from Face, p packet.Packet, out *Outbox) {
	if e := f.pit.find(p.Interest); e != nil {
		nonce := p.Interest.Nonce
		if up := e.upstream(from); up != nil && !up.refused && up.nonce == nonce {
			up.refused, up.reason = true, p.Nack
			e.nackMark = max(e.nackMark, p.CongestionMark)
			f.carryOn(now, e, out)
			return
		}
		if e.probe.waiting && e.probe.face == from && e.probe.nonce == nonce {
			f.probeFailed(now, e, out)
			return
		}
	}
	f.stats.Unsolicited++
}

// carryOn follows a failure. Unless another upstream may yet answer, it tries the next
// hop, and with none left it passes the Nack down.
func (f *Forwarder) carryOn(now overlay.Time, e *entry, out *Outbox) {
	if e.awaited(now) != nil {
		f.planRenewal(now, e)
		return
	}
	for _, d := range slices.Backward(e.downs) {
		if !d.hashing && d.expires > now && f.tryUnasked(now, e, d.at(now), out) {
			f.planRenewal(now, e)
			return
		}
	}
	if f.retryDuplicate(now, e, out) {
		return
	}
	reason := e.mildestNack()
	for _, d := range e.downs {
		if d.expires > now {
			d.mark = max(d.mark, e.nackMark)
			f.nack(d, reason, out)
		}
	}
	f.abandon(now, e)
}

// retryDuplicate keeps one downstream's loop from failing the others that were aggregated with it.
// It turns that one away, sends another's Interest, and reports whether it did.
func (f *Forwarder) retryDuplicate(now overlay.Time, e *entry, out *Outbox) bool {
	for _, up := range e.ups {
		looped := slices.IndexFunc(e.downs, func(d downstream) bool { return d.interest.Nonce == up.nonce })
		other := slices.IndexFunc(e.downs, func(d downstream) bool {
			return d.interest.Nonce != up.nonce && d.expires > now && f.mayRenew(d, up.face)
		})
		if up.refused && up.reason == packet.Duplicate && !e.multicast && looped >= 0 && other >= 0 {
			f.resend(now, e, &e.downs[other], up.face, out)
			f.turnAway(e, e.downs[looped], packet.Duplicate, out)
			f.planRenewal(now, e)
			return true
		}
	}
	return false
}

// mildestNack is the least severe reason that upstreams gave, or NoRoute if none refused.
func (e *entry) mildestNack() packet.NackReason {
	reason, refused := packet.None, false
	for _, up := range e.ups {
		if up.refused {
			reason, refused = packet.Milder(reason, up.reason), true
		}
	}
	if !refused {
		return packet.NoRoute
	}
	return reason
}

// turnAway sends one downstream a Nack, and leaves any others waiting.
func (f *Forwarder) turnAway(e *entry, d downstream, reason packet.NackReason, out *Outbox) {
	f.nack(d, reason, out)
	if f.pit.leave(e, d.face); len(e.downs) == 0 {
		f.pit.remove(e)
	}
}

// abandon ends an entry that got no Data. Under best-route a nonce that was refused may come
// again, as the forwarder below tries its other ways.
func (f *Forwarder) abandon(now overlay.Time, e *entry) {
	for _, up := range e.ups {
		if !up.refused || e.multicast {
			f.dead.add(now, e.name+e.digest, up.nonce)
		}
	}
	f.pit.remove(e)
}

func (f *Forwarder) nack(d downstream, reason packet.NackReason, out *Outbox) {
	f.send(d.face, packet.Packet{Interest: d.asSent, IsNack: true, Nack: reason, PitToken: d.token, CongestionMark: d.mark}, out)
}
