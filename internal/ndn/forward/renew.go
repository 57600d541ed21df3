package forward

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// An Interest that was aggregated may live longer than the one that was sent for it, and the
// forwarders above would forget it too soon. So it is sent after all, shortly before they do.
// Where Data comes in good time, as it mostly does, upstream sees one Interest.

// planRenewal sets when to renew, if any downstream needs it.
func (f *Forwarder) planRenewal(now overlay.Time, e *entry) {
	e.renewAt = Never
	for i := range e.ups {
		if up := &e.ups[i]; f.outlasting(now, e, up) != nil {
			e.renewAt = min(e.renewAt, up.renewAt())
		}
	}
	f.pit.reschedule(e)
}

// renewAt leaves a quarter of the lifetime for the renewal to be slower than the Interest was.
func (up *upstream) renewAt() overlay.Time { return up.expires.Add(-up.expires.Sub(up.sent) / 4) }

// outlasting returns the downstream that waits for longest beyond an upstream, or nil if none does.
func (f *Forwarder) outlasting(now overlay.Time, e *entry, up *upstream) (longest *downstream) {
	if up.refused {
		return nil
	}
	until := max(now, up.expires.Add(minSuppression))
	for i := range e.downs {
		if d := &e.downs[i]; d.expires > until && f.mayRenew(*d, up.face) {
			longest, until = d, d.expires
		}
	}
	return longest
}

// mayRenew reports whether d's Interest may be sent to a face in place of another's.
func (f *Forwarder) mayRenew(d downstream, to Face) bool {
	return !d.hashing && f.mayGo(d, to) && slices.ContainsFunc(f.nextHops(d), func(hop NextHop) bool { return hop.Face == to })
}

func (f *Forwarder) renew(now overlay.Time, e *entry, out *Outbox) {
	for i := range e.ups {
		up := &e.ups[i]
		if d := f.outlasting(now, e, up); d != nil && up.renewAt() <= now {
			f.resend(now, e, d, up.face, out)
		}
	}
	for _, d := range e.downs {
		if f.stranded(now, e, d) {
			f.tryUnasked(now, e, d.at(now), out)
		}
	}
	f.planRenewal(now, e)
}

// stranded reports whether d outlasts every upstream, and its routes no longer lead to any.
func (f *Forwarder) stranded(now overlay.Time, e *entry, d downstream) bool {
	return !d.hashing && d.expires > now && !slices.ContainsFunc(e.ups, func(up upstream) bool {
		return !up.refused && (d.expires <= up.expires.Add(minSuppression) || f.mayRenew(d, up.face))
	})
}

// resend sends a waiting Interest to a face that has been asked before.
func (f *Forwarder) resend(now overlay.Time, e *entry, d *downstream, to Face, out *Outbox) {
	if d.superseded {
		// The downstream keeps the new nonce, so that its loop is seen.
		d.interest, d.superseded = new(*d.interest), false
		d.interest.Nonce = f.rng.Uint32()
	}
	f.sendInterest(now, e, d.at(now), to, out)
}

// supersede retires a nonce that was sent, when another takes its place.
func (f *Forwarder) supersede(now overlay.Time, e *entry, nonce uint32) {
	f.dead.add(now, e.name+e.digest, nonce)
	for i := range e.downs {
		if d := &e.downs[i]; d.interest.Nonce == nonce {
			d.superseded = true
		}
	}
}

// at returns d with a copy of its Interest that has only the lifetime left at a later time.
func (d downstream) at(now overlay.Time) downstream {
	d.interest = new(*d.interest)
	d.interest.Lifetime = (d.expires.Sub(now) + time.Millisecond - 1).Truncate(time.Millisecond)
	return d
}
