package mesh

import (
	"io"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// stallTimeout is how long a peer may send nothing in answer to any request.
	// It is not each request's own, because on a slow link they take turns.
	stallTimeout = 5 * time.Second
	// starveTimeout is how long one request may get nothing while others progress.
	starveTimeout = 30 * time.Second
)

// moment is when something last happened, if it has. It is safe for concurrent use.
type moment struct{ at atomic.Pointer[time.Time] }

func (m *moment) set(t time.Time) { m.at.Store(&t) }

func (m *moment) get() (time.Time, bool) {
	if t := m.at.Load(); t != nil {
		return *t, true
	}
	return time.Time{}, false
}

// leastProgress is how many bytes it takes to tell a transfer from a drip.
const leastProgress = 4 << 10

// flow is the moment at which another leastProgress bytes had last been written to it.
type flow struct {
	moment
	bytes atomic.Int64
}

func (f *flow) Write(p []byte) (int, error) {
	n := int64(len(p))
	if f.bytes.Add(n)%leastProgress < n {
		f.set(time.Now())
	}
	return len(p), nil
}

// watchdog gives up on a request, sent or still waiting its turn, that is
// getting nowhere.
type watchdog struct {
	shared *moment // the last progress of any request on the link
	own    moment  // the last progress of this one, once it is sent
	giveUp func()

	mu    sync.Mutex
	timer *time.Timer // nil once stopped
}

func newWatchdog(shared *moment, giveUp func()) *watchdog {
	w := &watchdog{shared: shared, giveUp: giveUp}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer = time.AfterFunc(stallTimeout, w.check)
	return w
}

func (w *watchdog) check() {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.timer == nil {
		return
	}
	shared, _ := w.shared.get()
	left := time.Until(shared.Add(stallTimeout))
	if own, sent := w.own.get(); sent {
		left = min(left, time.Until(own.Add(starveTimeout)))
	}
	if left > 0 {
		w.timer.Reset(left)
	} else {
		w.giveUp()
	}
}

func (w *watchdog) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.timer.Stop()
	w.timer = nil
}

// reader marks the request as sent, and counts what r brings as its progress.
func (w *watchdog) reader(r io.Reader) io.Reader {
	w.own.set(time.Now())
	return watchedReader{r, w}
}

type watchedReader struct {
	io.Reader
	watch *watchdog
}

func (r watchedReader) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	if n > 0 {
		now := time.Now()
		r.watch.own.set(now)
		r.watch.shared.set(now)
	}
	return n, err
}
