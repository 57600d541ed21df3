package gateway

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// answerPrefix is how every HTTP/1 answer starts.
const answerPrefix = "HTTP/1."

// epoch makes monotonic times into numbers.
var epoch = time.Now()

// buffers are lent for one answer, so that an idle connection holds none.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// conn is a connection under [Serve]. The methods that a [client] calls do nothing on nil.
type conn struct {
	*net.TCPConn
	listener *listener
	base     context.Context // the server's
	// plain says that it carries HTTP/1 without TLS: its bytes are the answers' own, and
	// only the handler's goroutine writes them.
	plain bool

	working  atomic.Int32 // its requests that are not waiting for the client
	rested   atomic.Int64 // when one last stopped working, since the epoch
	deadline atomic.Int64 // for writes, likewise
	broken   atomic.Bool
	resets   atomic.Bool // when it is closed

	gathered *[]byte // nil unless it is gathering several writes into one

	mu         sync.Mutex
	unanswered bool // a request's answer has not begun
	probed     int  // bytes of that answer that were sent ahead of it
}

type connKey struct{}

func connOf(r *http.Request) *conn {
	c, _ := r.Context().Value(connKey{}).(*conn)
	return c
}

func (c *conn) work() {
	if c != nil {
		c.working.Add(1)
	}
}

func (c *conn) rest(now time.Time) {
	if c != nil {
		c.rested.Store(int64(now.Sub(epoch)))
		c.working.Add(-1)
	}
}

func (c *conn) Read(p []byte) (int, error) {
	n, err := c.TCPConn.Read(p)
	if err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, os.ErrDeadlineExceeded) {
		c.broken.Store(true)
	}
	return n, err
}

func (c *conn) Write(p []byte) (int, error) {
	if c.resets.Load() && c.working.Load() > 0 {
		return 0, net.ErrClosed // not the answer's write, but TLS announcing a proper end as the server stops
	}
	c.mu.Lock()
	sent := min(c.probed, len(p))
	c.unanswered, c.probed = false, c.probed-sent
	c.mu.Unlock()
	if c.gathered != nil {
		*c.gathered = append(*c.gathered, p[sent:]...)
		return len(p), nil
	}
	n, err := c.TCPConn.Write(p[sent:])
	return sent + n, err
}

// SetWriteDeadline spares a busy connection three changes of a timer for each request. A
// plain one's deadline need not be lifted, as the server sets another before each answer.
func (c *conn) SetWriteDeadline(at time.Time) error {
	if c.plain {
		if at.IsZero() || (at.Sub(epoch)-time.Duration(c.deadline.Load())).Abs() < deadlineSlack {
			return nil
		}
		c.deadline.Store(int64(at.Sub(epoch)))
	}
	return c.TCPConn.SetWriteDeadline(at)
}

func (c *conn) Close() error {
	c.broken.Store(true)
	c.listener.remove(c)
	return c.TCPConn.Close()
}

// gather sends all that write writes in one system call.
func (c *conn) gather(write func() error) error {
	c.gathered = buffers.Get().(*[]byte)
	err := write()
	if err == nil {
		_, err = c.TCPConn.Write(*c.gathered)
	}
	*c.gathered = (*c.gathered)[:0]
	buffers.Put(c.gathered)
	c.gathered = nil
	return err
}

// expectAnswer allows probes until the next write.
func (c *conn) expectAnswer() {
	if c != nil && c.plain {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.unanswered = true
	}
}

// probeGone reports whether the client of the request with ctx is known to have gone. It
// sends the next byte of the answer, while it can know that. A client that has closed
// replies with a reset, which fails the next probe; one that half-closed notices nothing.
func (c *conn) probeGone(ctx context.Context) bool {
	if c == nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unanswered && c.probed < len(answerPrefix) && ctx.Err() == nil {
		n, err := c.TCPConn.Write([]byte{answerPrefix[c.probed]})
		if c.probed += n; err != nil && !errors.Is(err, os.ErrDeadlineExceeded) {
			return true
		}
	}
	return c.broken.Load() || c.base.Err() != nil
}

// resetOnClose says how the connection is to end, even if the process is killed.
func (c *conn) resetOnClose(on bool) {
	if c == nil {
		return
	}
	c.resets.Store(on)
	seconds := -1
	if on {
		seconds = 0
	}
	_ = c.SetLinger(seconds) // it fails only once closed
}

// reset ends a connection so that its peer reads an error, not an end.
func reset(c net.Conn) {
	if secured, ok := c.(interface{ NetConn() net.Conn }); ok {
		c = secured.NetConn() // TLS would announce a proper end
	}
	if tcp, ok := c.(interface{ SetLinger(seconds int) error }); ok {
		_ = tcp.SetLinger(0)
	}
	_ = c.Close()
}
