package origin

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	bufpool "github.com/libp2p/go-buffer-pool"
)

const (
	// stallTime is how long an origin may send nothing of a body.
	stallTime = time.Minute
	readSize  = 64 << 10
)

// inflow reads an origin's body in the background, so that what has come of it can be taken
// without waiting for more.
type inflow struct {
	reads chan []byte // from the pool
	err   error       // set before reads is closed
	close func()

	read, unread []byte
	left         int64     // bytes yet to be taken, if not negative
	last         time.Time // when the present wait began, or bytes last came
}

// newInflow takes over a body. abort ends its request, and ended is called once it is closed.
func newInflow(body io.ReadCloser, length int64, received *atomic.Int64, abort, ended func()) *inflow {
	in, closed := &inflow{reads: make(chan []byte, maxPassed/readSize), left: length}, make(chan struct{})
	in.close = sync.OnceFunc(func() { close(closed); abort() })
	size := readSize
	if length >= 0 {
		size = int(min(length+1, readSize))
	}
	go func() {
		defer close(in.reads)
		defer ended()
		defer body.Close()
		for in.err == nil {
			var n int
			buffer := bufpool.Get(size)
			if n, in.err = body.Read(buffer); n == 0 {
				continue
			}
			received.Add(int64(n))
			select {
			case in.reads <- buffer[:n]:
			case <-closed:
				in.err = context.Canceled
			}
		}
	}()
	return in
}

// take returns the next bytes, up to most of them. Once it has some, it waits for more no longer than
// patience. The error is [io.EOF] with or after the last, which are held back until the body has proved
// whole. If ctx ends it returns what it has, with no error.
func (in *inflow) take(ctx context.Context, most int64, patience time.Duration) (data []byte, err error) {
	if in.left >= 0 {
		most = min(most, in.left)
	}
	stall := time.NewTimer(stallTime - time.Since(in.waitingSince()))
	defer stall.Stop()
	var impatient <-chan time.Time
	for int64(len(data)) < most || in.left == 0 {
		if n := min(most-int64(len(data)), int64(len(in.unread))); n > 0 {
			if data == nil {
				impatient = time.After(patience)
			} else if len(data) >= readSize { // so a small piece never has a large buffer
				data = slices.Grow(data, int(most)-len(data))
			}
			data, in.unread, in.left = append(data, in.unread[:n]...), in.unread[n:], in.left-n
			continue
		}
		cancelled := ctx.Done()
		if in.left == 0 {
			impatient, cancelled = nil, nil
		}
		select {
		case read, open := <-in.reads:
			if !open {
				return in.end(data)
			}
			bufpool.Put(in.read)
			in.read, in.unread = read, read
			in.last = time.Now()
			stall.Reset(stallTime)
		case <-impatient:
			in.last = time.Time{}
			return data, nil
		case <-cancelled:
			return data, nil
		case <-stall.C:
			return nil, errStalled
		}
	}
	in.last = time.Time{}
	return data, nil
}

// waitingSince carries a wait over from a call that was cancelled, and from no other.
func (in *inflow) waitingSince() time.Time {
	if in.last.IsZero() {
		in.last = time.Now()
	}
	return in.last
}

func (in *inflow) end(data []byte) ([]byte, error) {
	switch {
	case !errors.Is(in.err, io.EOF):
		return nil, in.err
	case in.left > 0:
		return nil, io.ErrUnexpectedEOF
	}
	return data, io.EOF
}

// skip passes over the bytes before a range that the origin would not send alone.
func (in *inflow) skip(ctx context.Context, n int64) (skipped int64, err error) {
	for skipped < n && err == nil && ctx.Err() == nil {
		var data []byte
		data, err = in.take(ctx, min(n-skipped, readSize), stallTime)
		skipped += int64(len(data))
	}
	return skipped, err
}
