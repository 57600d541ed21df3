package control

import (
	"context"
	"encoding/gob"
	"errors"
	"io"
	"net"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// session is the server's end of one call.
type session struct {
	node     Node
	ctx      context.Context
	reports  reports
	upload   io.Reader
	uploaded int64

	mu   sync.Mutex // bytes and progress may come from different goroutines
	conn net.Conn
	enc  *gob.Encoder
}

// send writes a frame and then, if it is not nil, calls body to write what follows it.
func (s *session) send(f frame, body func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.enc.Encode(f); err != nil || body == nil {
		return err
	}
	return body()
}

func (s *session) fail(err error) {
	if s.ctx.Err() != nil {
		err = errStopped // which says more than "context canceled"
	}
	f := failure{Text: err.Error(), Invalid: errors.Is(err, freshet.ErrInvalid), Mends: mend.In(err)}
	_ = s.send(frame{Kind: failureFrame, Failure: f}, nil) // if this fails, the client has gone
}

// Read takes the client's file, and tells it how far that has come.
func (s *session) Read(p []byte) (int, error) {
	n, err := s.upload.Read(p)
	s.uploaded += int64(n)
	s.progress(s.uploaded, 0)
	return n, err
}

// Write sends a file's bytes. They bypass gob, which would copy them twice.
func (s *session) Write(p []byte) (n int, err error) {
	err = s.send(frame{Kind: bytesFrame, Length: int64(len(p))}, func() (err error) {
		n, err = s.conn.Write(p)
		return err
	})
	return n, err
}

func (s *session) progress(done, total int64) {
	r := &s.reports
	r.mu.Lock()
	defer r.mu.Unlock()
	held := r.held != nil
	r.held = &frame{Kind: progressFrame, Done: done, Total: total}
	if wait := progressInterval - time.Since(r.sent); done == total || wait <= 0 {
		s.report()
	} else if !held { // or the end of a burst would go untold until the next
		time.AfterFunc(wait, func() {
			r.mu.Lock()
			defer r.mu.Unlock()
			s.report()
		})
	}
}

// reports paces a call's progress frames.
type reports struct {
	mu   sync.Mutex
	sent time.Time
	held *frame // the latest, if it has not been sent
}

// report sends the frame that is held. The caller holds s.reports.mu.
func (s *session) report() {
	if r := &s.reports; r.held != nil {
		_ = s.send(*r.held, nil) // a hang-up cancels the work
		r.sent, r.held = time.Now(), nil
	}
}

func (s *session) readOptions(a readArgs) freshet.ReadOptions {
	return freshet.ReadOptions{Freshness: a.Freshness, Progress: s.progress}
}
