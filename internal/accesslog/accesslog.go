// Package accesslog writes a line for each HTTP request, and never makes a request wait
// for its file. When the file falls behind, it drops whole lines and counts them.
package accesslog

import (
	"bytes"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"
)

const (
	// maxPending is how many bytes may wait while as many again are being written.
	maxPending = 4 << 20
	// writeInterval is the least time between writes, so that lines share them.
	writeInterval = 50 * time.Millisecond
	// closeTimeout is how long Close waits for a file that takes nothing.
	closeTimeout = 2 * time.Second
	warnInterval = time.Minute
)

// Log is an open access log.
type Log struct {
	format   Format
	out      io.WriteCloser
	log      *slog.Logger
	warnings rate.Sometimes
	dropped  atomic.Int64

	wake, closing, closed chan struct{}

	mu      sync.Mutex
	pending []byte // whole lines

	// These are the writer's own.
	reported int64 // of dropped
	torn     bool  // a write failed inside a line
}

// Open appends to the file at path, or writes to [Stdout].
func Open(path string, format Format, log *slog.Logger) (*Log, error) {
	out, err := openOutput(path, log)
	if err != nil {
		return nil, err
	}
	return start(out, format, log), nil
}

func start(out io.WriteCloser, format Format, log *slog.Logger) *Log {
	l := &Log{
		format: format, out: out, log: log, warnings: rate.Sometimes{Interval: warnInterval},
		wake: make(chan struct{}, 1), closing: make(chan struct{}), closed: make(chan struct{}),
	}
	go l.run()
	return l
}

// Add queues an entry's line.
func (l *Log) Add(e *Entry) {
	line := l.format.appendLine(make([]byte, 0, 1024), e)
	l.mu.Lock()
	first, fits := len(l.pending) == 0, len(l.pending)+len(line) <= maxPending
	if fits {
		l.pending = append(l.pending, line...)
	}
	l.mu.Unlock()
	if !fits {
		l.dropped.Add(1)
	} else if first {
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

// Dropped is how many lines found no room, or could not be written.
func (l *Log) Dropped() int64 { return l.dropped.Load() }

// Close writes what is queued. Later entries are lost. A nil log has nothing to close.
func (l *Log) Close() {
	if l == nil {
		return
	}
	close(l.closing)
	select {
	case <-l.closed:
	case <-time.After(closeTimeout):
		l.log.Warn("the access log takes no more, so its last lines are lost")
	}
}

func (l *Log) run() {
	defer close(l.closed)
	defer l.out.Close()
	var batch []byte
	for last := false; !last; {
		select {
		case <-l.wake:
			time.Sleep(writeInterval)
		case <-l.closing:
			last = true
		}
		l.mu.Lock()
		batch, l.pending = l.pending, batch[:0]
		l.mu.Unlock()
		if len(batch) > 0 {
			l.write(batch)
		}
	}
}

var newline = []byte("\n")

func (l *Log) write(batch []byte) {
	if l.torn {
		_, err := l.out.Write(newline)
		l.torn = err != nil
	}
	n, err := l.out.Write(batch)
	if n > 0 {
		l.torn = batch[n-1] != '\n'
	}
	dropped := l.dropped.Add(int64(bytes.Count(batch[n:], newline)))
	if dropped == l.reported {
		return
	}
	l.warnings.Do(func() {
		if err != nil {
			l.log.Warn("cannot write the access log, so lines are dropped", "lines", dropped-l.reported, "err", err)
		} else {
			l.log.Warn("the access log fell behind, so lines were dropped", "lines", dropped-l.reported)
		}
		l.reported = dropped
	})
}
