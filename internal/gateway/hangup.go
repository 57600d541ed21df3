package gateway

import (
	"context"
	"net/http"
	"time"
)

const (
	// firstProbe is how soon a probe's answer is looked for. The wait then triples.
	firstProbe = 20 * time.Millisecond
	// hangUpTimeouts is how many of the gateway's timeouts may pass without a write, for a
	// client that may have gone.
	hangUpTimeouts = 3
)

// linger prepares for an answer that may take time. It returns the request with a context
// that outlives the end of the client's input, and a function to call once it is answered.
//
// net/http cancels an HTTP/1 request at that end, though the client may only have closed
// its own half. Only a write can tell which.
func (c *client) linger(timeout time.Duration) (*http.Request, func()) {
	c.mayPause = true
	c.suspendDeadline()
	r, parent := c.request, c.request.Context()
	if r.ProtoMajor != 1 || parent.Value(http.ServerContextKey) == nil {
		return r, func() {}
	}
	c.conn.expectAnswer()
	ctx, cancel := context.WithCancelCause(context.WithoutCancel(parent))
	stop := context.AfterFunc(parent, func() {
		cause := context.Cause(parent)
		if cause == context.Canceled { //nolint:errorlint // any other is from a handler in front of ours
			cause = c.awaitGone(ctx, hangUpTimeouts*timeout)
		}
		cancel(cause)
	})
	return r.WithContext(ctx), func() {
		stop()
		cancel(nil)
	}
}

// awaitGone returns once the client is known to have gone, nothing has been written to it
// for limit, or ctx ends.
func (c *client) awaitGone(ctx context.Context, limit time.Duration) error {
	written, since := c.written.Load(), time.Now()
	for pause := firstProbe; !c.conn.probeGone(ctx); pause = min(3*pause, limit/10) {
		select {
		case <-ctx.Done():
			return context.Canceled
		case now := <-time.After(pause):
			if n := c.written.Load(); n != written || c.admission.isPaused(c) {
				written, since = n, now
			} else if now.Sub(since) >= limit {
				return errTimeout
			}
		}
	}
	return context.Canceled
}
