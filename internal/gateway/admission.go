package gateway

import (
	"container/list"
	"sync"
	"time"
)

const (
	// maxRequests is how many requests may be at work before new ones are refused. One
	// that waits for its client is not at work.
	maxRequests = 1024
	// maxOpen is how many may be under way in all, since each holds a block or two.
	maxOpen = maxRequests + 256
	// minStall is how long a client may keep an answer waiting and be sure of its place.
	// Without it, an overloaded gateway would start every download and finish none.
	minStall = time.Second
)

// admission bounds the requests under way.
type admission struct {
	mu      sync.Mutex
	open    int
	waiting list.List // of the open *client that are in a write, the longest first
}

// place is a request's state in an [admission], whose lock guards it.
type place struct {
	held    bool
	waiting *list.Element
	since   time.Time // of the wait
}

// enter reports whether there is room for c. To make some, it evicts the client that has
// kept its answer waiting the longest.
func (a *admission) enter(c *client) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.open-a.waiting.Len() >= maxRequests {
		return false
	}
	if a.open >= maxOpen {
		// While we hold the lock it cannot leave its write, so its writer is still valid.
		slowest := a.waiting.Front().Value.(*client)
		if time.Since(slowest.place.since) < minStall || !slowest.interrupt() {
			return false
		}
		a.waiting.Remove(slowest.place.waiting)
		slowest.place = place{}
		a.open--
	}
	c.place.held = true
	a.open++
	return true
}

func (a *admission) leave(c *client) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c.place.waiting != nil { // a write panicked
		a.waiting.Remove(c.place.waiting)
	}
	if c.place.held {
		a.open--
	}
	c.place = place{}
}

// pause frees c's slot for as long as it waits for its client.
func (a *admission) pause(c *client, now time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c.place.held {
		c.place.waiting, c.place.since = a.waiting.PushBack(c), now
	}
}

// resume puts c back to work, even past maxRequests: an answer that has begun comes
// before a new one. It reports whether c still has its place.
func (a *admission) resume(c *client) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	if c.place.held {
		a.waiting.Remove(c.place.waiting)
		c.place.waiting = nil
	}
	return c.place.held
}

func (a *admission) isPaused(c *client) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return c.place.waiting != nil
}
