package live

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Overflows counts what full tables and queues have dropped or refused since the start.
type Overflows struct {
	NameRecords   int64 // held for the router's sake, and now merely cached
	Copies        int64 // requests to hold a version
	Refreshes     int64 // pushes that were left out
	Followers     int64 // reports that found no room
	Announcements int64 // likewise
	Messages      int64
}

// Overflows returns the counts so far.
func (d *Driver) Overflows(ctx context.Context) (Overflows, error) {
	answer := make(chan Overflows, 1)
	d.post(func(overlay.Time, *overlay.Outbox) {
		l := &d.loop
		answer <- Overflows{
			NameRecords: l.layer.EvictedReplicas(), Copies: l.layer.Copies.Refused() + l.refusedTasks, Refreshes: d.serving.leftOut,
			Followers: l.layer.Rollouts.Refused(), Announcements: l.layer.RouterStats().ProviderOverflows,
		}
	})
	o, err := receive(ctx, d, answer)
	o.Messages = d.Mesh.Overflowed()
	return o, err
}
