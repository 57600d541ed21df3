package daemon

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxQueue bounds the packets that one face has yet to write: 36 MB at most.
	maxQueue = 4096
	// maxBacklog bounds them over all faces. Past it a face may still hold minQueue, so
	// that stalled faces cannot take all the room from those that keep up.
	maxBacklog = 32768
	minQueue   = 64
	// writeSize is about the most bytes that are written at once, so that a long queue is seen
	// to shorten. With one packet more, it fits a stream's buffer.
	writeSize = 104 << 10
)

// queue holds the packets on their way out of one face.
type queue struct {
	backlog *atomic.Int64 // shared by all queues
	wake    chan struct{}

	mu      sync.Mutex
	waiting []packet.Packet
	held    int // those waiting, and those being written
	bytes   int // of those that no write has begun on
	marker  marker
}

func newQueue(backlog *atomic.Int64) *queue {
	return &queue{backlog: backlog, wake: make(chan struct{}, 1)}
}

// push never waits. It reports whether there was room, and whether it gave p a congestion mark.
func (q *queue) push(now overlay.Time, p packet.Packet) (queued, marked bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held >= maxQueue || q.held >= minQueue && q.backlog.Load() >= maxBacklog {
		return false, false
	}
	if marked = q.marker.due(now, q.bytes); marked {
		p.CongestionMark = max(p.CongestionMark, 1)
	}
	q.bytes += p.RoughSize()
	q.held++
	q.backlog.Add(1)
	q.waiting = append(q.waiting, p)
	select {
	case q.wake <- struct{}{}:
	default:
	}
	return true, marked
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

		for rest := batch; len(rest) > 0; {
			n, err := q.writeSome(rest, write)
			if err != nil {
				return err
			}
			rest = rest[n:]
		}
	}
}

// writeSome writes the first n packets, and gives back their room.
func (q *queue) writeSome(packets []packet.Packet, write func([]packet.Packet) error) (n int, err error) {
	size := 0
	for ; n < len(packets) && size < writeSize; n++ {
		size += packets[n].RoughSize()
	}
	q.mu.Lock()
	q.bytes -= size
	q.mu.Unlock()

	if err := write(packets[:n]); err != nil {
		return 0, err
	}
	clear(packets[:n])

	q.mu.Lock()
	q.held -= n
	q.mu.Unlock()
	q.backlog.Add(-int64(n))
	return n, nil
}

// discard gives back the room of a queue that is no longer pushed to or drained.
func (q *queue) discard() { q.backlog.Add(-int64(q.held)) }
