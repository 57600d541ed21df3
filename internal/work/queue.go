package work

import (
	"context"
	"sync"
	"time"
)

const (
	// A queue starts at most maxStarting jobs at once. One that has run for slowAfter
	// goes on, but makes way for the next, until maxRunning are under way.
	maxStarting = 16
	slowAfter   = 250 * time.Millisecond
	maxRunning  = 256
)

// Queue runs jobs of different keys side by side, so that a slow one holds up no other,
// and those of one key in turn. At most one job waits for each key. It is safe for
// concurrent use.
type Queue[K comparable, J any] struct {
	limit int
	merge func(earlier, later J) J
	wake  chan struct{}

	mu      sync.Mutex
	waiting map[K]J
	ready   []K                 // the keys that wait and are not running, oldest first
	running map[K]chan struct{} // closed once another job waits for the key
}

// NewQueue returns a queue in which up to limit keys can wait. merge makes one job of two
// that wait for the same key.
func NewQueue[K comparable, J any](limit int, merge func(earlier, later J) J) *Queue[K, J] {
	return &Queue[K, J]{limit: limit, merge: merge, wake: make(chan struct{}, 1), waiting: map[K]J{}, running: map[K]chan struct{}{}}
}

// Put adds a job, and reports whether there was room for it. It never blocks.
func (q *Queue[K, J]) Put(key K, job J) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if earlier, ok := q.waiting[key]; ok {
		q.waiting[key] = q.merge(earlier, job)
		return true
	}
	if len(q.waiting) >= q.limit {
		return false
	}
	q.waiting[key] = job
	if outdated, ok := q.running[key]; ok {
		close(outdated)
	} else {
		q.ready = append(q.ready, key)
		q.signal()
	}
	return true
}

func (q *Queue[K, J]) signal() {
	select {
	case q.wake <- struct{}{}:
	default:
	}
}

// Run calls do for each job until ctx ends, and then waits for those calls. outdated is
// closed once a later job waits for the same key. A queue has one Run at a time.
func (q *Queue[K, J]) Run(ctx context.Context, do func(job J, outdated <-chan struct{})) {
	var calls sync.WaitGroup
	defer calls.Wait()
	starting := make(chan struct{}, maxStarting)
	for {
		select {
		case starting <- struct{}{}:
		case <-ctx.Done():
		}
		key, job, outdated := q.next(ctx)
		if outdated == nil {
			return
		}
		calls.Go(func() {
			makeWay := sync.OnceFunc(func() { <-starting })
			defer makeWay()
			defer time.AfterFunc(slowAfter, makeWay).Stop()
			defer q.finish(key)
			do(job, outdated)
		})
	}
}

// next waits for a job that may start. outdated is nil if ctx ends first.
func (q *Queue[K, J]) next(ctx context.Context) (key K, job J, outdated chan struct{}) {
	for ctx.Err() == nil {
		q.mu.Lock()
		if len(q.ready) > 0 && len(q.running) < maxRunning {
			key, q.ready = q.ready[0], q.ready[1:]
			job, outdated = q.waiting[key], make(chan struct{})
			delete(q.waiting, key)
			q.running[key] = outdated
			q.mu.Unlock()
			break
		}
		q.mu.Unlock()
		select {
		case <-q.wake:
		case <-ctx.Done():
		}
	}
	return key, job, outdated
}

func (q *Queue[K, J]) finish(key K) {
	q.mu.Lock()
	defer q.mu.Unlock()
	delete(q.running, key)
	if _, ok := q.waiting[key]; ok {
		q.ready = append(q.ready, key)
	}
	q.signal()
}
