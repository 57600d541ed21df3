package sim

import (
	"container/heap"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Tick is the resolution of virtual time. Events are delayed to the next tick, and
// those of one tick happen in the order in which they were scheduled.
const Tick = 100 * time.Microsecond

type eventKind uint8

const (
	arrive  eventKind = iota // msg from peer arg reaches the node's inbox
	serve                    // it reaches the front of the inbox
	wake                     // the timer with token arg is due
	refused                  // peer arg turned a connection down
	act                      // action number arg is due
)

type event struct {
	msg  overlay.Message
	arg  uint64
	node uint32
	life uint16 // which of the node's lives it is for
	kind eventKind
}

// batch is some events of one tick. Keeping batches in the heap, not events,
// makes a busy queue cost little more than an append.
type batch struct {
	tick, order int64
	next, count int
	events      [32]event
}

type queue struct {
	batches batchHeap
	// filling remembers, for each tick modulo its size, the batch last added to.
	filling [1 << 14]*batch
	spare   []*batch
	made    int64
}

func (q *queue) push(at overlay.Time, e event) {
	tick := (int64(at) + int64(Tick) - 1) / int64(Tick)
	slot := &q.filling[tick%int64(len(q.filling))]
	b := *slot
	if b == nil || b.tick != tick || b.count == len(b.events) {
		if last := len(q.spare) - 1; last >= 0 {
			b, q.spare = q.spare[last], q.spare[:last]
		} else {
			b = new(batch)
		}
		q.made++
		b.tick, b.order, b.next, b.count = tick, q.made, 0, 0
		heap.Push(&q.batches, b)
		*slot = b
	}
	b.events[b.count] = e
	b.count++
}

// pop removes the next event, unless there is none by the time limit.
func (q *queue) pop(limit overlay.Time) (e event, at overlay.Time, ok bool) {
	if len(q.batches) == 0 {
		return event{}, 0, false
	}
	b := q.batches[0]
	if at = overlay.Time(b.tick * int64(Tick)); at > limit {
		return event{}, 0, false
	}
	e, b.events[b.next] = b.events[b.next], event{}
	if b.next++; b.next == b.count {
		heap.Pop(&q.batches)
		if slot := &q.filling[b.tick%int64(len(q.filling))]; *slot == b {
			*slot = nil
		}
		q.spare = append(q.spare, b)
	}
	return e, at, true
}

type batchHeap []*batch

func (h batchHeap) Len() int      { return len(h) }
func (h batchHeap) Swap(i, j int) { h[i], h[j] = h[j], h[i] }
func (h *batchHeap) Push(b any)   { *h = append(*h, b.(*batch)) }

func (h batchHeap) Less(i, j int) bool {
	return h[i].tick < h[j].tick || h[i].tick == h[j].tick && h[i].order < h[j].order
}

func (h *batchHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
