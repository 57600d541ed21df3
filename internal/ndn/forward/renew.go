package forward

import (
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
	return !d.hashing && f.mayGo(d, to) && (d.nextHop == 0 || d.nextHop == uint64(to))
}

func (f *Forwarder) renew(now overlay.Time, e *entry, out *Outbox) {
	for i := range e.ups {
		up := &e.ups[i]
		if d := f.outlasting(now, e, up); d != nil && up.renewAt() <= now {
			f.sendInterest(now, e, d.at(now), up.face, out)
		}
	}
	f.planRenewal(now, e)
}

// at returns d with a copy of its Interest that has only the lifetime left at a later time.
func (d downstream) at(now overlay.Time) downstream {
	d.interest = new(*d.interest)
	d.interest.Lifetime = (d.expires.Sub(now) + time.Millisecond - 1).Truncate(time.Millisecond)
	return d
}
