package daemon

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// maxQueue bounds the packets that one face has yet to write: 36 MB at most.
	maxQueue = 4096
	// maxBacklog bounds them over all faces. Past it a face may still hold minQueue, so
	// that stalled faces cannot take all the room from those that keep up.
	maxBacklog = 32768
	minQueue   = 64
)

// queue holds the packets on their way out of one face.
type queue struct {
	backlog *atomic.Int64 // shared by all queues
	wake    chan struct{}

	mu      sync.Mutex
	waiting []packet.Packet
	held    int // those waiting, and those being written
}

func newQueue(backlog *atomic.Int64) *queue {
	return &queue{backlog: backlog, wake: make(chan struct{}, 1)}
}

// push never waits, and reports false if there is no room.
func (q *queue) push(p packet.Packet) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held >= maxQueue || q.held >= minQueue && q.backlog.Load() >= maxBacklog {
		return false
	}
	q.held++
	q.backlog.Add(1)
	q.waiting = append(q.waiting, p)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return true
}

// drain writes all that is waiting, again and again, until a write fails or ctx ends.
func (q *queue) drain(ctx context.Context, write func([]packet.Packet) error) error {
	var batch []packet.Packet
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-q.wake:
		}
		q.mu.Lock()
		batch, q.waiting = q.waiting, batch[:0]
		q.mu.Unlock()

		if err := write(batch); err != nil {
			return err
		}
		clear(batch)

		q.mu.Lock()
		q.held -= len(batch)
		q.mu.Unlock()
		q.backlog.Add(-int64(len(batch)))
	}
}

// discard gives back the room of a queue that is no longer pushed to or drained.
func (q *queue) discard() { q.backlog.Add(-int64(q.held)) }
