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
	if !f.cfg.hashing() || !f.budget.affords(f.searchCost()) || scoped(i.Name) || i.HopLimit == 1 || f.producedHere(d) {
		return false
	}
	to, ok := f.hashRoute(now, Hash(e.name), f.cfg.Scheme == HashCollect, d.face)
	if !ok {
		return false
	}
	if f.cfg.Scheme == Freshet {
		// Normal routing looks along its own way at no extra cost.
		if hops := f.fib.match(i.Name); len(hops) == 0 || hops[0].face == to {
			return false
		}
	}
	f.stats.HashPhases++
	f.budget.spend(f.searchCost())
	// With a nonce of its own, the normal phase cannot be taken for a loop of this one.
	e.probe = probe{face: to, nonce: f.rng.Uint32(), begun: true, deadline: now.Add(min(f.cfg.HashTimeout, d.expires.Sub(now)/4))}
	f.sendProbe(e, d, f.cfg.TTL, out)
	return true
}

// onHashPhase handles an Interest in the hash phase that the store could not answer. It
// may go ttl hops further.
func (f *Forwarder) onHashPhase(now overlay.Time, e *entry, d downstream, ttl uint8, out *Outbox) {
	if e != nil {
		// Waiting on another search could end in a ring of searches that wait on each other.
		if up := e.awaited(now); up == nil || up.face == d.face || e.downstream(d.face) != nil {
			f.nack(d, packet.NoRoute, out)
		} else if f.admit(e, d, out) != nil {
			f.stats.Aggregated++
		}
		return
	}
	name, _ := splitDigest(d.interest.Name)
	target := Hash(name)
	if id, ok := collectorOf(d.interest.Name); ok {
		if f.judge(d, id, ttl, out) {
			return
		}
		target = id
	} else if scoped(name) {
		ttl = 0
	}
	if ttl > 0 && d.interest.HopLimit != 1 {
		if to, ok := f.hashRoute(now, target, f.cfg.Scheme == HashCollect, d.face); ok {
			if e = f.admit(nil, d, out); e != nil {
				e.probe = probe{face: to, nonce: d.interest.Nonce}
				f.sendProbe(e, d, ttl, out)
			}
			return
		}
	}
	f.nack(d, packet.NoRoute, out)
}

// producedHere reports whether d's Interest is routed to an application on this host.
// A search that gets this far has found its content.
func (f *Forwarder) producedHere(d downstream) bool {
	hops := f.fib.match(d.interest.Name)
	return len(hops) > 0 && f.faces[hops[0].face].local && hops[0].face != d.face && !IsCollection(d.interest.Name)
}

// hashRoute picks the neighbour that the packet with the nearest hash came from. If
// there is none it may guess. Freshet guesses only for its own collector, as a guess rarely
// pays and lets any neighbour answer for any name.
func (f *Forwarder) hashRoute(now overlay.Time, hash uint64, guess bool, avoided ...Face) (to Face, ok bool) {
	usable := func(face Face) bool {
		state := f.faces[face]
		return state != nil && !state.local && state.restUntil <= now && !slices.Contains(avoided, face)
	}
	if s := f.store.nearest(hash, func(s *stored) bool { return usable(s.face) }); s != nil {
		return s.face, true
	}
	if !guess {
		return 0, false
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
