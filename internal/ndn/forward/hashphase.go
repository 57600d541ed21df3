package forward

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// restAfterSilence is how long hash routing avoids a neighbour that answered neither
// with Data nor with a Nack, as one that ignores the extension may.
const restAfterSilence = 30 * time.Second

// beginHashPhase sends an Interest that has just entered the network by hash routing,
// and reports whether it did.
func (f *Forwarder) beginHashPhase(now overlay.Time, e *entry, d downstream, out *Outbox) bool {
	i := d.interest
	if f.cfg.Scheme != HashCollect || f.cfg.TTL == 0 || d.hops > 0 || scoped(i.Name) || i.HopLimit == 1 {
		return false
	}
	// These are meant for certain faces, or need go no further than this host.
	if e.multicast || d.nextHop != 0 || f.producedHere(d) {
		return false
	}
	to, ok := f.hashRoute(now, Hash(e.name), d.face)
	if !ok {
		return false
	}
	f.stats.HashPhases++
	// With a nonce of its own, the normal phase cannot be taken for a loop of this one.
	e.probe = probe{face: to, nonce: f.rng.Uint32(), begun: true, deadline: now.Add(min(f.cfg.HashTimeout, d.expires.Sub(now)/4))}
	f.sendProbe(e, d, f.cfg.TTL, out)
	return true
}

// producedHere reports whether d's Interest is routed to an application on this host.
func (f *Forwarder) producedHere(d downstream) bool {
	hops := f.nextHops(d)
	return len(hops) > 0 && f.faces[hops[0].Face].local && hops[0].Face != d.face && !IsCollection(d.interest.Name)
}

// onHashPhase handles an Interest in the hash phase that the store could not answer. It may
// go ttl hops further. It is off its route, so only stores answer it, never an application.
func (f *Forwarder) onHashPhase(now overlay.Time, e *entry, d downstream, ttl uint8, out *Outbox) {
	name, _ := splitDigest(d.interest.Name)
	target, passes := Hash(name), f.cfg.Scheme == HashCollect && !scoped(name)
	if id, ok := collectorOf(name); ok && e == nil && f.cfg.hashing() {
		if f.judge(d, id, ttl, out) {
			return
		}
		target, passes = id, true
	}
	// It joins no entry, as that could end in a ring of searches that wait on each other.
	if passes && e == nil && ttl > 0 && d.interest.HopLimit != 1 {
		if to, ok := f.hashRoute(now, target, d.face); ok {
			if e = f.admit(nil, d, out); e != nil {
				e.probe = probe{face: to, nonce: d.interest.Nonce}
				f.sendProbe(e, d, ttl, out)
			}
			return
		}
	}
	f.nack(d, packet.NoRoute, out)
}

// hashRoute picks the neighbour that the packet with the nearest hash came from, or any if there is none.
func (f *Forwarder) hashRoute(now overlay.Time, hash uint64, avoided ...Face) (to Face, ok bool) {
	usable := func(face Face) bool {
		state := f.faces[face]
		return state != nil && !state.local && state.restUntil <= now && !slices.Contains(avoided, face)
	}
	if s := f.store.nearest(hash, func(s *stored) bool { return usable(s.face) }); s != nil {
		return s.face, true
	}
	seen := 0
	for _, face := range f.neighbours {
		if usable(face) {
			if seen++; f.rng.IntN(seen) == 0 {
				to = face
			}
		}
	}
	return to, seen > 0
}

func (f *Forwarder) sendProbe(e *entry, d downstream, ttl uint8, out *Outbox) {
	e.probe.sent, e.probe.waiting = true, true
	f.pit.reschedule(e)
	ext := packet.Ext{HashTTL: ttl, Hops: oneMore(d.hops)}
	f.send(e.probe.face, packet.Packet{Interest: onward(d.interest, e.probe.nonce), Ext: ext}, out)
}

// probeFailed falls back to normal routing where the hash phase began, and elsewhere
// passes the Nack down.
func (f *Forwarder) probeFailed(now overlay.Time, e *entry, out *Outbox) {
	if e.probe.begun && len(e.downs) > 0 {
		f.stats.Fallbacks++
	}
	e.probe.waiting = false
	f.pit.reschedule(e)
	f.carryOn(now, e, out)
}
