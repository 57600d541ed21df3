// Package middleware is the handlers that a server puts in front of the gateway.
package middleware

import (
	"net/http"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/accesslog"
)

// statusClientGone is nginx's status for a client that left before any answer.
const statusClientGone = 499

// Counters count the requests that have ended.
type Counters struct {
	byStatus          [1000]atomic.Int64 // net/http allows any three digits
	FromMemory, Bytes atomic.Int64
}

// ByStatus has the statuses that have occurred.
func (c *Counters) ByStatus() map[int]int64 {
	counts := map[int]int64{}
	for status := range c.byStatus {
		if n := c.byStatus[status].Load(); n > 0 {
			counts[status] = n
		}
	}
	return counts
}

// Observe counts next's answers, and logs them unless log is nil.
func Observe(next http.Handler, counters *Counters, log *accesslog.Log) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		e, rec := accesslog.Entry{Request: r, Aborted: true}, &recorder{ResponseWriter: w}
		if log != nil {
			e.Start = time.Now()
		}
		defer func() { // since the gateway breaks a connection with a panic
			rec.describe(&e)
			counters.byStatus[e.Status].Add(1)
			counters.Bytes.Add(e.Bytes)
			if e.FromMemory {
				counters.FromMemory.Add(1)
			}
			if log != nil {
				e.Duration, e.Version = time.Since(e.Start), w.Header().Get("Freshet-Version")
				log.Add(&e)
			}
		}()
		next.ServeHTTP(rec, r)
		e.Aborted = false
	})
}

// recorder notes what is written through it.
type recorder struct {
	http.ResponseWriter
	status     int // 0 until the final header is written
	bytes      int64
	fromMemory bool
}

func (w *recorder) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// AnsweredFromMemory is called by the gateway.
func (w *recorder) AnsweredFromMemory() { w.fromMemory = true }

func (w *recorder) WriteHeader(status int) {
	w.ResponseWriter.WriteHeader(status)
	if w.status == 0 && status >= http.StatusOK {
		w.status = status
	}
}

func (w *recorder) Write(p []byte) (int, error) {
	if w.status == 0 {
		w.status = http.StatusOK
	}
	n, err := w.ResponseWriter.Write(p)
	w.bytes += int64(n)
	return n, err
}

func (w *recorder) describe(e *accesslog.Entry) {
	e.FromMemory = w.fromMemory
	if e.Request.Method != http.MethodHead { // whose body net/http takes and discards
		e.Bytes = w.bytes
	}
	switch {
	case w.status != 0:
		e.Status = w.status
	case !e.Aborted:
		e.Status = http.StatusOK
	case e.Request.Context().Err() != nil:
		e.Status = statusClientGone
	default:
		e.Status = http.StatusInternalServerError
	}
}
