package control

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	// pingInterval is how long a call may be quiet before the client asks whether the node runs.
	pingInterval = 2 * time.Second
	// maxMissedPings is how many in a row may go unanswered. They are counted and not timed, so
	// that a client which was itself suspended does not blame the node.
	maxMissedPings = 4
)

var errFrozen = errors.New("does not answer")

func (c Client) frozen() error {
	return fmt.Errorf("the node in %q %w; its process may be suspended or short of memory, so resume or restart it", c.Home, errFrozen)
}

// heardReader notes that the node has sent something.
type heardReader struct {
	io.Reader
	heard atomic.Bool
}

func (r *heardReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	r.heard.Store(true)
	return n, err
}

// awaitFreeze pings the node whenever a call is quiet. It returns once the node has stopped
// answering, or ctx ends.
func (c Client) awaitFreeze(ctx context.Context, call *heardReader, interval time.Duration) error {
	tick := time.NewTicker(interval)
	defer tick.Stop()
	for missed := 0; missed < maxMissedPings; {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-tick.C:
		}
		if missed++; call.heard.Swap(false) || !c.missesPing(ctx, interval) {
			missed = 0
		}
	}
	return c.frozen()
}

// missesPing sends a request with no method, which a node of any release refuses at once.
// A socket that has gone says nothing about a call under way, and is no miss.
func (c Client) missesPing(ctx context.Context, wait time.Duration) bool {
	conn, err := dial(ctx, c.Home)
	if err != nil {
		return isBacklogFull(err)
	}
	defer conn.Close()
	// If either of these fails, so does the read.
	_ = conn.SetDeadline(time.Now().Add(wait))
	_ = gob.NewEncoder(conn).Encode(request{Version: version})
	_, err = conn.Read(make([]byte, 1))
	return errors.Is(err, os.ErrDeadlineExceeded)
}

// isBacklogFull recognises a socket whose owner has long stopped accepting.
func isBacklogFull(err error) bool { return errors.Is(err, syscall.EAGAIN) }
