package sim

import (
	"container/heap"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Tick is the resolution of virtual time. Events are delayed to the next tick, and
// one peer's events of one tick happen in the order in which they were scheduled.
const Tick = 100 * time.Microsecond

type eventKind uint8

const (
	arrive  eventKind = iota // msg from peer arg reaches the node's inbox
	serve                    // it reaches the front of the inbox
	wake                     // the timer with token arg is due
	refused                  // peer arg turned a connection down
	act                      // msg is an action that is due
)

type event struct {
	msg  overlay.Message
	arg  uint64
	node uint32
	life uint16 // which of the node's lives it is for
	kind eventKind
}

// action is an event that is no message. It takes a message's place, which keeps events small.
type action interface {
	overlay.Message
	act()
}

type call func()

func (c call) act() { c() }

func (call) Weight() int { return 0 }

// batch is some events of one tick. Keeping batches in the heap, not events,
// makes a busy queue cost little more than an append.
type batch struct {
	tick, order int64
	count       int
	events      [32]event
}

type queue struct {
	batches batchHeap
	// filling remembers, for each tick modulo its size, the batch last added to.
	filling [1 << 14]*batch
	spare   []*batch
	made    int64

	// due is the events of the tick at dueAt, from next on.
	due, sorted []event
	next        int
	weights     [16]int
	weight      int // of the message last popped
	dueAt       overlay.Time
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
		b.tick, b.order, b.count = tick, q.made, 0
		heap.Push(&q.batches, b)
		*slot = b
	}
	b.events[b.count] = e
	b.count++
}

// pop removes the next event, unless there is none by the time limit.
func (q *queue) pop(limit overlay.Time) (e event, at overlay.Time, ok bool) {
	if q.next == len(q.due) {
		if len(q.batches) == 0 || q.batches[0].time() > limit {
			return event{}, 0, false
		}
		q.takeTick()
	}
	// Weighing a run of messages together fetches them from memory in parallel, where
	// handling each would wait for it in turn.
	if q.next%len(q.weights) == 0 {
		for i, e := range q.due[q.next:min(q.next+len(q.weights), len(q.due))] {
			if e.msg != nil {
				q.weights[i] = e.msg.Weight()
			}
		}
	}
	q.weight = q.weights[q.next%len(q.weights)]
	e, q.due[q.next] = q.due[q.next], event{}
	q.next++
	return e, q.dueAt, true
}

func (b *batch) time() overlay.Time { return overlay.Time(b.tick * int64(Tick)) }

// crowdedTick is the number of events from which a tick's are handled peer by peer.
// Each peer's state is then fetched from memory once for all of its events.
const crowdedTick = 4096

// takeTick moves the earliest tick's events to due.
func (q *queue) takeTick() {
	q.due, q.next, q.dueAt = q.due[:0], 0, q.batches[0].time()
	q.filling[q.batches[0].tick%int64(len(q.filling))] = nil
	peers := uint32(0)
	for len(q.batches) > 0 && q.batches[0].time() == q.dueAt {
		b := heap.Pop(&q.batches).(*batch)
		for _, e := range b.events[:b.count] {
			q.due, peers = append(q.due, e), max(peers, e.node+1)
		}
		clear(b.events[:b.count])
		q.spare = append(q.spare, b)
	}
	if len(q.due) < crowdedTick {
		return
	}
	starts := make([]int, peers+1) // a counting sort, which keeps each peer's order
	for _, e := range q.due {
		starts[e.node+1]++
	}
	for i := range peers {
		starts[i+1] += starts[i]
	}
	sorted := slices.Grow(q.sorted[:0], len(q.due))[:len(q.due)]
	for _, e := range q.due {
		sorted[starts[e.node]] = e
		starts[e.node]++
	}
	clear(q.due)
	q.due, q.sorted = sorted, q.due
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
