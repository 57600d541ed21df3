package forward

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxLifetime bounds how long one Interest holds its place in the PIT.
	maxLifetime = 10 * time.Minute
	// retransmitGap is the least time between two Interests sent for the same entry, if
	// the second is a retransmission.
	retransmitGap = 10 * time.Millisecond
)

var (
	localhost = packet.Name("").Append(packet.Generic("localhost"))
	localhop  = packet.Name("").Append(packet.Generic("localhop"))
)

func scoped(name packet.Name) bool { return name.HasPrefix(localhost) || name.HasPrefix(localhop) }

func (f *Forwarder) onInterest(now overlay.Time, from Face, p packet.Packet, out *Outbox) {
	i, local := p.Interest, f.faces[from].local
	if i.HopLimit == 0 || !local && i.Name.HasPrefix(localhost) {
		f.stats.Dropped++
		return
	}
	if i.NoNonce {
		named := *i
		named.Nonce, named.NoNonce = f.rng.Uint32(), false
		i = &named
	}
	if local {
		p.Ext = packet.Ext{}
	}
	d := downstream{
		face: from, interest: i, token: p.PitToken, hops: p.Ext.Hops, claimed: p.Ext.Claimed && f.cfg.Scheme == Freshet,
		hashing: p.Ext.HashTTL > 0 && f.cfg.hashing(), expires: now.Add(min(i.Lifetime, maxLifetime)),
	}
	e := f.pit.find(i)
	if e != nil && e.loops(from, i.Nonce) || f.dead.has(now, i.Name, i.Nonce) {
		f.stats.Loops++
		f.nack(d, packet.Duplicate, out)
		return
	}
	if s := f.store.match(now, i); s != nil {
		f.hit(d, s, out)
		return
	}
	if d.hashing && !f.producedHere(d) {
		f.onHashPhase(now, e, d, min(p.Ext.HashTTL, f.cfg.TTL)-1, out)
		return
	}
	d.hashing = false
	first, again := e == nil, e != nil && e.downstream(from) != nil
	if e = f.admit(e, d, out); e == nil {
		return
	}
	if !again && !d.claimed {
		f.store.miss(e.name)
	}
	switch {
	case first && d.hops == 0 && f.beginHashPhase(now, e, d, out):
	case e.covers(now, d, again):
		f.stats.Aggregated++
	case !f.route(now, e, d, true, out):
		f.stats.Unrouted++
		f.turnAway(e, d, packet.NoRoute, out)
	}
}

func (f *Forwarder) hit(d downstream, s *stored, out *Outbox) {
	f.stats.Hits++
	if d.hashing {
		f.stats.HashHits++
	}
	if s.collected {
		f.stats.CollectedHits++
	}
	f.budget.earn(f.cfg.Allowance)
	f.budget.earn(float64(s.takeRefund()))
	if !d.claimed {
		f.store.request(s)
	}
	f.reply(d, s.data, 0, out)
}

// admit puts a downstream into its entry, which it makes if e is nil. If the PIT has no
// room, it sends a Nack and returns nil.
func (f *Forwarder) admit(e *entry, d downstream, out *Outbox) *entry {
	f.scratch = packet.Packet{Interest: d.interest}.AppendWire(f.scratch[:0])
	d.size = len(f.scratch)
	if e == nil && f.pit.bytes+d.size <= f.pit.bytesLimit {
		e = f.pit.add(d.interest, d.expires)
	}
	if e == nil || !f.pit.join(e, d) {
		f.stats.Congested++
		f.nack(d, packet.Congestion, out)
		return nil
	}
	return e
}

// covers reports whether what the entry has sent already will do for d too. again says
// that d is a retransmission.
func (e *entry) covers(now overlay.Time, d downstream, again bool) bool {
	up := e.awaited(now)
	switch {
	case up == nil:
		// A hash phase covers only new arrivals at its start. An Interest that has been
		// routed here may be what that very search is waiting for.
		return e.probe.waiting && e.probe.begun && d.hops == 0 && !again && d.face != e.probe.face
	case up.face == d.face:
		return false // each of the two would wait for the other
	case again:
		return now.Sub(up.sent) < retransmitGap
	}
	return up.expires.Sub(now) >= d.expires.Sub(now)/2
}

// route sends d's Interest to the cheapest next hop that has not had it. If all have and
// retry is set, it goes to the one that had it longest ago.
func (f *Forwarder) route(now overlay.Time, e *entry, d downstream, retry bool, out *Outbox) bool {
	var chosen *upstream
	for _, hop := range f.fib.match(d.interest.Name) {
		if !f.mayGo(d, hop.face) {
			continue
		}
		up := e.upstream(hop.face)
		if up == nil && len(e.ups) < maxNextHops {
			e.ups = append(e.ups, upstream{face: hop.face, nonce: d.interest.Nonce})
			chosen = &e.ups[len(e.ups)-1]
			break
		}
		if retry && up != nil && (chosen == nil || up.sent < chosen.sent) {
			chosen = up
		}
	}
	if chosen == nil {
		return false
	}
	if chosen.nonce != d.interest.Nonce {
		f.dead.add(now, d.interest.Name, chosen.nonce)
	}
	*chosen = upstream{face: chosen.face, nonce: d.interest.Nonce, sent: now, expires: d.expires}
	ext := packet.Ext{Hops: oneMore(d.hops), Claimed: d.claimed || !e.canBePrefix && f.store.claims(e.name)}
	f.send(chosen.face, packet.Packet{Interest: onward(d.interest, d.interest.Nonce), Ext: ext}, out)
	return true
}

// mayGo reports whether d's Interest may leave by a face, given its scope and hop limit.
func (f *Forwarder) mayGo(d downstream, to Face) bool {
	i := d.interest
	switch {
	case to == d.face:
		return false
	case IsCollection(i.Name): // it goes by hash routing only
		return false
	case f.faces[to].local:
		return true
	case i.Name.HasPrefix(localhop):
		return f.faces[d.face].local && i.HopLimit != 1
	}
	return i.HopLimit != 1 && !i.Name.HasPrefix(localhost)
}

// onward returns an Interest as the next node is to get it.
func onward(i *packet.Interest, nonce uint32) *packet.Interest {
	if i.HopLimit < 0 && i.Nonce == nonce {
		return i
	}
	next := *i
	if next.Nonce = nonce; next.HopLimit > 0 {
		next.HopLimit--
	}
	return &next
}

func (f *Forwarder) onNack(now overlay.Time, from Face, p packet.Packet, out *Outbox) {
	if e := f.pit.find(p.Interest); e != nil {
		nonce := p.Interest.Nonce
		if up := e.upstream(from); up != nil && !up.refused && up.nonce == nonce {
			f.refused(now, e, up, p.Nack, out)
			return
		}
		if e.probe.waiting && e.probe.face == from && e.probe.nonce == nonce {
			f.probeFailed(now, e, out)
			return
		}
	}
	f.stats.Unsolicited++
}

// refused handles the failure of one upstream.
func (f *Forwarder) refused(now overlay.Time, e *entry, up *upstream, reason packet.NackReason, out *Outbox) {
	up.refused = true
	e.reason = min(e.reason, reason)
	f.carryOn(now, e, out)
}

// carryOn follows a failure. Unless another upstream may yet answer, it tries the next
// hop, and with none left it passes the Nack down.
func (f *Forwarder) carryOn(now overlay.Time, e *entry, out *Outbox) {
	if e.awaited(now) != nil {
		return
	}
	for _, d := range slices.Backward(e.downs) {
		if !d.hashing && d.expires > now && f.route(now, e, d, false, out) {
			return
		}
	}
	for _, d := range e.downs {
		if d.expires > now {
			f.nack(d, e.reason, out)
		}
	}
	f.abandon(now, e)
}

// turnAway sends one downstream a Nack, and leaves any others waiting.
func (f *Forwarder) turnAway(e *entry, d downstream, reason packet.NackReason, out *Outbox) {
	f.nack(d, reason, out)
	if f.pit.leave(e, d.face); len(e.downs) == 0 {
		f.pit.remove(e)
	}
}

// abandon ends an entry that got no Data.
func (f *Forwarder) abandon(now overlay.Time, e *entry) {
	for _, up := range e.ups {
		if !up.refused {
			f.dead.add(now, e.downs[0].interest.Name, up.nonce)
		}
	}
	f.pit.remove(e)
}

func (f *Forwarder) nack(d downstream, reason packet.NackReason, out *Outbox) {
	f.send(d.face, packet.Packet{Interest: d.interest, IsNack: true, Nack: reason, PitToken: d.token}, out)
}
