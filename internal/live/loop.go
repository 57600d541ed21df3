package live

import (
	"cmp"
	"container/heap"
	"context"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

// inboxSize is how many steps can wait for the loop before their senders do.
const inboxSize = 1024

// step is a call into the protocols.
type step func(now overlay.Time, out *overlay.Outbox)

// loop is the state that only the loop's goroutine touches.
type loop struct {
	layer  stack.Peer
	router overlay.Router
	out    overlay.Outbox

	read   time.Time // when the clock was last read
	clock  overlay.Time
	timers timers

	requests  overlay.RequestID
	waiting   map[overlay.RequestID]chan<- result
	asked     map[overlay.RequestID]chan<- overlay.BlockReply // other peers' requests for blocks
	transfers map[overlay.TransferID]context.CancelFunc
	// refusedTasks counts the requests to hold a version that found the queue full.
	refusedTasks int64
	// arrived is the bytes that this step has reported to the protocols, if any.
	arrived []byte
	// announced is set once the router has been given a list of roots.
	announced bool
	quit      bool
}

// result is the end of a request, with the block if it was for one.
type result struct {
	overlay.Result
	data []byte
}

// now never goes back, and counts time spent suspended, which the monotonic clock
// alone does not: a confirmation from before a night's sleep is not a recent one.
func (l *loop) now() overlay.Time {
	t := time.Now()
	passed := t.Sub(l.read)
	if byWall := t.Round(0).Sub(l.read.Round(0)); byWall > passed+time.Second {
		passed = byWall
	}
	l.read, l.clock = t, l.clock.Add(passed)
	return l.clock
}

func (d *Driver) run() {
	l := &d.loop
	alarm := time.NewTimer(0)
	defer alarm.Stop()
	for !l.quit {
		select {
		case <-d.ctx.Done():
			return
		case step := <-d.steps:
			d.touches.report(l)
			step(l.now(), &l.out)
		case <-alarm.C:
			for now := l.now(); len(l.timers) > 0 && l.timers[0].At <= now; {
				l.layer.Wake(now, heap.Pop(&l.timers).(overlay.Wake).Token, &l.out)
			}
		}
		d.flush()
		if len(l.timers) > 0 {
			alarm.Reset(l.timers[0].At.Sub(l.now()))
		}
	}
}

// flush hands a step's effects to whoever carries them out. Nothing here waits.
func (d *Driver) flush() {
	l := &d.loop
	d.queueTasks()
	d.flushFronts()
	for _, s := range l.out.Sends {
		d.Mesh.Send(s.To, s.Msg)
	}
	for _, w := range l.out.Wakes {
		heap.Push(&l.timers, w)
	}
	for _, p := range l.out.Pulls {
		select {
		case d.pulls <- p:
		default: // a cache can do without
		}
	}
	d.evict(&l.out)
	d.moveBlocks(&l.out)
	d.detached.apply(l, l.out.Changes)
	d.serving.apply(l.out.Changes) // before the results, whose readers may look
	for _, r := range l.out.Results {
		l.waiting[r.ID] <- result{r, l.arrived}
		delete(l.waiting, r.ID)
	}
	l.out.Reset()
	l.arrived = nil
}

// post queues a step, unless the driver has stopped.
func (d *Driver) post(s step) {
	select {
	case d.steps <- s:
	case <-d.ctx.Done():
	}
}

// request runs a step that ends in a result, and waits for that.
func (d *Driver) request(ctx context.Context, begin func(overlay.Time, overlay.RequestID, *overlay.Outbox)) (result, error) {
	ended := make(chan result, 1)
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		d.loop.requests++
		d.loop.waiting[d.loop.requests] = ended
		begin(now, d.loop.requests, out)
	})
	r, err := receive(ctx, d, ended)
	return r, cmp.Or(err, r.Err)
}

func receive[T any](ctx context.Context, d *Driver, from <-chan T) (value T, err error) {
	select {
	case value = <-from:
		return value, nil
	case <-ctx.Done():
		return value, context.Cause(ctx)
	case <-d.ctx.Done():
		return value, ErrClosed
	}
}

// maxTouches is how many warm reads are remembered between two steps.
const maxTouches = 1024

// touches is the warm reads that the caches' policies have yet to hear of. They are
// reported before the next step, which is when they can first matter.
type touches struct {
	mu            sync.Mutex
	blocks, names []overlay.Key
}

func (d *Driver) touch(list *[]overlay.Key, key overlay.Key) {
	d.touches.mu.Lock()
	defer d.touches.mu.Unlock()
	if len(*list) == maxTouches {
		return
	}
	if *list = append(*list, key); len(*list) == maxTouches/2 {
		select {
		case d.steps <- func(overlay.Time, *overlay.Outbox) {}:
		default: // the loop has steps enough
		}
	}
}

func (t *touches) report(l *loop) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, key := range t.blocks {
		l.router.Cache().Touch(key)
	}
	for _, name := range t.names {
		l.layer.Touch(name)
	}
	t.blocks, t.names = t.blocks[:0], t.names[:0]
}

// timers is a heap, soonest first.
type timers []overlay.Wake

func (t timers) Len() int           { return len(t) }
func (t timers) Less(i, j int) bool { return t[i].At < t[j].At }
func (t timers) Swap(i, j int)      { t[i], t[j] = t[j], t[i] }
func (t *timers) Push(w any)        { *t = append(*t, w.(overlay.Wake)) }

func (t *timers) Pop() any {
	last := (*t)[len(*t)-1]
	*t = (*t)[:len(*t)-1]
	return last
}
