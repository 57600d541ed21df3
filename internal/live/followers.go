package live

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
)

// ReportFollower passes the word of a follower on this peer to its name's publisher.
func (d *Driver) ReportFollower(name overlay.Key, f rollout.Follower) {
	d.post(func(now overlay.Time, out *overlay.Outbox) { d.loop.layer.Rollouts.Set(now, name, f, out) })
}

// Followers lists those of a name that this peer publishes.
func (d *Driver) Followers(ctx context.Context, name overlay.Key) ([]rollout.Follower, error) {
	answer := make(chan []rollout.Follower, 1)
	d.post(func(overlay.Time, *overlay.Outbox) { answer <- d.loop.layer.Rollouts.Followers(name) })
	return receive(ctx, d, answer)
}
