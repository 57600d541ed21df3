package gateway

import (
	"errors"
	"net/http"
	"slices"
	"sync/atomic"
	"time"
)

const (
	// maxSend is the most bytes in one write to a client.
	maxSend = 256 << 10
	// sendTimeout is how long a client may take over one write.
	sendTimeout = 2 * time.Minute
	// deadlineSlack is the least that a write deadline is worth moving by.
	deadlineSlack = time.Second
	// drainTimeout is how long, after its answer, a client may go on sending a body. To
	// close with that unread would reset the connection, and might lose the answer.
	drainTimeout = 2 * time.Second
)

var errEvicted = errors.New("the client kept its answer waiting, and the gateway is full")

// client is the writer of one answer, of any kind and on any server. It bounds each wait
// for the client, holds no slot meanwhile, and lets no part of an answer look whole.
//
// It has no Unwrap, since a deadline set from outside could undo an eviction.
type client struct {
	w         http.ResponseWriter
	request   *http.Request
	conn      *conn // nil on a server that is not ours
	admission *admission
	place     place

	extended time.Time // when the write deadline was last set
	mayPause bool      // the answer may have long gaps between writes
	unframed bool      // only the end of the connection will mark that of the body
	written  atomic.Int64
	err      error       // of the first write that failed
	overdue  *time.Timer // set by an eviction
}

// admit runs serve with a [client] for its writer, or refuses the request if the gateway
// is full. To break off an answer, serve panics with [http.ErrAbortHandler].
func (a *admission) admit(w http.ResponseWriter, r *http.Request, serve func(*client, *http.Request)) {
	c := &client{w: w, request: r, conn: connOf(r), admission: a}
	if r.ProtoMajor == 1 && r.ContentLength != 0 {
		// No request has a use for a body. To keep the connection, net/http would wait for it.
		w.Header().Set("Connection", "close")
		defer func() { _ = c.control().SetReadDeadline(time.Now().Add(drainTimeout)) }()
	}
	if !a.enter(c) {
		_ = c.control().SetWriteDeadline(time.Now().Add(drainTimeout))
		w.Header().Set("Retry-After", "1")
		writeError(w, r, &failure{http.StatusTooManyRequests, "too many requests are under way; try again in a moment"})
		return
	}
	c.conn.work()
	whole := false
	defer func() { c.end(whole) }()
	serve(c, r)
	whole = c.finish()
}

// control's methods fail for a writer that lacks them, and nothing can be done about that.
func (c *client) control() *http.ResponseController { return http.NewResponseController(c.w) }

func (c *client) answeredFromMemory() {
	if o, ok := c.w.(MemoryObserver); ok {
		o.AnsweredFromMemory()
	}
}

func (c *client) Header() http.Header { return c.w.Header() }

func (c *client) WriteHeader(status int) { c.w.WriteHeader(status) }

func (c *client) Write(p []byte) (n int, err error) {
	if !c.request.ProtoAtLeast(1, 1) && !c.unframed && c.Header().Get("Content-Length") == "" {
		c.unframed = true
		c.conn.resetOnClose(true)
	}
	for piece := range slices.Chunk(p, maxSend) {
		err := c.await(func() error {
			_, err := c.w.Write(piece)
			return err
		})
		if err != nil {
			return n, err
		}
		n += len(piece)
		c.written.Add(int64(len(piece)))
	}
	return n, nil
}

// FlushError is how [http.ResponseController] flushes.
func (c *client) FlushError() error { return c.await(c.flush) }

func (c *client) flush() error {
	if err := c.control().Flush(); !errors.Is(err, http.ErrNotSupported) {
		return err
	}
	return nil
}

// await runs write, which may block on the client.
func (c *client) await(write func() error) error {
	if c.err != nil {
		return c.err
	}
	now := time.Now()
	c.extend(now)
	c.admission.pause(c, now)
	c.conn.rest(now)
	err := write()
	c.conn.work()
	if !c.admission.resume(c) {
		err = errEvicted
	}
	if errors.Is(err, http.ErrBodyNotAllowed) {
		return err // the answer is whole without
	}
	if c.err = err; err == nil && c.mayPause {
		c.suspendDeadline()
	}
	return err
}

// extend gives the client its time for the next write.
func (c *client) extend(now time.Time) {
	if now.Sub(c.extended) > deadlineSlack {
		c.extended = now
		_ = c.control().SetWriteDeadline(now.Add(sendTimeout))
	}
}

// suspendDeadline is for HTTP/2, where a deadline ends a stream even between writes.
func (c *client) suspendDeadline() {
	if c.request.ProtoMajor > 1 {
		c.extended = time.Time{}
		_ = c.control().SetWriteDeadline(time.Time{})
	}
}

// interrupt fails the write that is under way, from another goroutine. It reports
// whether it could.
func (c *client) interrupt() bool {
	if c.control().SetWriteDeadline(time.Unix(1, 0)) != nil {
		return false
	}
	if c.conn != nil && c.request.ProtoMajor > 1 {
		// A stream ends once its reset is sent, which is never if the whole connection has stalled.
		c.overdue = time.AfterFunc(minStall, func() { reset(c.conn) })
	}
	return true
}

// finish reports whether the answer is whole, as far as it has been sent.
func (c *client) finish() bool {
	// What the server has buffered would wait after we return, where no bound on requests
	// counts it. One HTTP/2 connection can have many such answers.
	if c.unframed || c.request.ProtoMajor > 1 && c.written.Load() > 0 {
		_ = c.FlushError()
	}
	return c.err == nil
}

func (c *client) end(whole bool) {
	c.admission.leave(c)
	now := time.Now()
	c.conn.rest(now)
	if c.overdue != nil {
		c.overdue.Stop()
	}
	switch {
	case whole:
		c.extend(now) // for what the server has buffered
		if c.unframed {
			c.conn.resetOnClose(false)
		}
	case c.conn != nil && c.request.ProtoMajor == 1 && (c.unframed || c.err != nil):
		reset(c.conn) // which also frees what the kernel holds for a stalled client
	case c.unframed:
		_ = c.control().SetWriteDeadline(now) // Hijack flushes
		if taken, _, err := c.control().Hijack(); err == nil {
			reset(taken)
		}
	case c.err == nil:
		c.extend(now)
	}
}
