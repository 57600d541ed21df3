package live

import (
	"errors"
	"time"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	maxShunned = 1024
	// How long a peer is asked last: after wrong bytes, after a failure or a stall, and
	// after a delay that may not have been its fault.
	shunLiarFor    = 10 * time.Minute
	shunFor        = 30 * time.Second
	shunBrieflyFor = 2 * time.Second
)

// shunned is the peers that lately failed to deliver a block, and until when each is
// asked last. Liars are kept apart, since nothing pardons them.
type shunned struct {
	failed, lied *memory[overlay.Peer, time.Time]
}

func newShunned() shunned {
	return shunned{newMemory[overlay.Peer, time.Time](maxShunned), newMemory[overlay.Peer, time.Time](maxShunned)}
}

func (s shunned) add(peer overlay.Peer, why error) {
	if errors.Is(why, mesh.ErrWrongBlock) {
		s.lied.swap(peer, time.Now().Add(shunLiarFor), 1)
	} else {
		s.failed.swap(peer, time.Now().Add(shunFor), 1)
	}
}

func (s shunned) briefly(peer overlay.Peer) {
	if !s.has(peer) {
		s.failed.swap(peer, time.Now().Add(shunBrieflyFor), 1)
	}
}

func (s shunned) pardon(peer overlay.Peer) { s.failed.swap(peer, time.Time{}, 1) }

func (s shunned) has(peer overlay.Peer) bool {
	failed, _ := s.failed.get(peer)
	lied, _ := s.lied.get(peer)
	return time.Now().Before(failed) || time.Now().Before(lied)
}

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
