package live

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// Swarms describes the swarms that this peer has lately been part of, oldest first.
func (d *Driver) Swarms(ctx context.Context) ([]fetch.Swarm, error) {
	answer := make(chan []fetch.Swarm, 1)
	select { // not post, since a health check must be able to give up on a full inbox
	case d.steps <- func(overlay.Time, *overlay.Outbox) { answer <- d.loop.layer.Fetch.Swarms() }:
	case <-ctx.Done():
	case <-d.ctx.Done():
	}
	return receive(ctx, d, answer)
}

// Peek gets the blocks that this peer has. It asks no other peer, and counts as no read.
type Peek struct{ Driver *Driver }

// Get makes Peek a getter of blocks.
func (p Peek) Get(_ context.Context, key overlay.Key) ([]byte, error) {
	if data, ok := p.Driver.local(key); ok {
		return data, nil
	}
	return nil, ErrUnavailable
}
