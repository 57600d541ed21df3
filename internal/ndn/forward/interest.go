package forward

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxLifetime bounds how long one Interest holds its place in the PIT.
const maxLifetime = 10 * time.Minute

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
	d := f.newDownstream(now, from, p)
	i = d.interest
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
	f.stats.Misses++
	if d.hashing = d.hashing && (!f.cfg.TrueProducers || !f.producedHere(d)); d.hashing {
		f.onHashPhase(now, e, d, min(p.Ext.HashTTL-1, max(f.cfg.TTL, 1)-1), out)
		return
	}
	first, again := e == nil, e != nil && e.downstream(from) != nil
	if e = f.admit(e, d, out); e == nil {
		return
	}
	if !again && !d.claimed {
		f.store.miss(e.name)
	}
	e.multicast = f.strategies.match(i.Name) == Multicast
	if first && f.beginHashPhase(now, e, d, out) {
		return
	}
	switch f.forward(now, e, d, again, out) {
	case forwarded:
	case aggregated:
		f.stats.Aggregated++
	case unrouted:
		f.stats.Unrouted++
		f.turnAway(e, d, packet.NoRoute, out)
	}
}

func (f *Forwarder) newDownstream(now overlay.Time, from Face, p packet.Packet) downstream {
	i, face := p.Interest, f.faces[from]
	if i.NoNonce {
		i = new(*i)
		i.Nonce, i.NoNonce = f.rng.Uint32(), false
	}
	d := downstream{
		face: from, interest: i, asSent: i, token: p.PitToken, mark: p.CongestionMark,
		expires: now.Add(min(i.Lifetime, maxLifetime)),
	}
	if f.inRegion(i.Hint) {
		d.interest = new(*i)
		d.interest.Hint = ""
	}
	if !face.local {
		d.hops, d.hashing, d.claimed = p.Ext.Hops, p.Ext.HashTTL > 0, p.Ext.Claimed && f.cfg.Scheme == Freshet
	}
	if face.localFields {
		d.nextHop = p.NextHopFace
	}
	return d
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
	f.store.request(s, d.claimed)
	f.reply(d, packet.Packet{Data: s.data, IncomingFace: uint64(StoreFace)}, out)
}

// admit puts a downstream into its entry, which it makes if e is nil. If the PIT has no
// room, it sends a Nack and returns nil.
func (f *Forwarder) admit(e *entry, d downstream, out *Outbox) *entry {
	f.scratch = packet.Packet{Interest: d.asSent}.AppendWire(f.scratch[:0])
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

// sendInterest sends d's Interest to a face, or reports false if the entry has as many upstreams as it may.
func (f *Forwarder) sendInterest(now overlay.Time, e *entry, d downstream, to Face, out *Outbox) bool {
	i, up, suppression := d.interest, e.upstream(to), minSuppression
	if up == nil {
		if len(e.ups) == maxNextHops {
			return false
		}
		e.ups = append(e.ups, upstream{nonce: i.Nonce})
		up = &e.ups[len(e.ups)-1]
	}
	// Best-route backs off for the whole entry, and multicast for each face.
	if last := e.lastSent(now); e.multicast && up.pending(now) {
		suppression = min(2*up.suppression, maxSuppression)
	} else if !e.multicast && last != nil {
		suppression = min(2*last.suppression, maxSuppression)
	}
	if up.nonce != i.Nonce {
		f.supersede(now, e, up.nonce)
	}
	*up = upstream{face: to, nonce: i.Nonce, sent: now, expires: d.expires, suppression: suppression}
	ext := packet.Ext{Hops: oneMore(d.hops), Claimed: d.claimed || !e.canBePrefix && f.store.claims(e.name)}
	f.send(to, packet.Packet{Interest: onward(i, i.Nonce), Ext: ext, CongestionMark: d.mark, IncomingFace: uint64(d.face)}, out)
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
