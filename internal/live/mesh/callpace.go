package mesh

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A call costs some kilobytes, and a peer that is gone is dialled every few seconds. So after
// promptCalls since a peer last connected, the pause between them doubles up to maxCallPause.
const (
	promptCalls    = 4
	firstCallPause = 2 * time.Second
	maxCallPause   = 30 * time.Second
)

// callPace spaces out the calls to one peer.
type callPace struct {
	calls int
	pause time.Duration
	next  time.Time
}

// allow reports whether a call may be made now, and counts it.
func (c *callPace) allow(now time.Time) bool {
	if now.Before(c.next) {
		return false
	}
	if c.calls++; c.calls >= promptCalls {
		c.pause = min(max(2*c.pause, firstCallPause), maxCallPause)
		c.next = now.Add(c.pause)
	}
	return true
}

// mayCall is [callPace.allow] for p. Meeting p starts its count again.
func (d *directory) mayCall(p overlay.Peer) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	e, known := d.find(p)
	return !known || e.pace.allow(time.Now())
}
