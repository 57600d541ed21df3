package live

import "github.com/freshet-p2p/freshet/internal/overlay"

const (
	// maxBacklog is how many steps one member may have waiting for the loop, and so how
	// many of a flood can be ahead of anyone else's.
	maxBacklog = 16
	// maxBacklogs is as many members as can be connected.
	maxBacklogs = 2048
)

// backlogs holds, for each member, a token for each of its steps that waits.
type backlogs struct {
	*memory[overlay.Peer, chan struct{}]
}

func newBacklogs() backlogs { return backlogs{newMemory[overlay.Peer, chan struct{}](maxBacklogs)} }

// postFor queues a step that a member has caused, once the member has room for it.
func (d *Driver) postFor(member overlay.Peer, s step) {
	backlog, ok := d.backlogs.get(member)
	if !ok {
		backlog = make(chan struct{}, maxBacklog)
		d.backlogs.swap(member, backlog, 1)
	}
	select {
	case backlog <- struct{}{}:
		d.post(func(now overlay.Time, out *overlay.Outbox) {
			<-backlog
			s(now, out)
		})
	case <-d.ctx.Done():
	}
}
