package workload

import (
	"errors"
	"fmt"
)

// Request is one request of a workload.
type Request struct {
	// Key is dense, from 0: the rank in popularity, or for a trace the order of
	// first sight.
	Key   uint32
	Size  int64   // in bytes; 0 if none is given
	Time  float64 // in seconds; 0 if none is given
	Write bool
}

// Extent is how much a stream holds.
type Extent struct {
	Requests, Writes int64
	Keys             int
}

// Stream is one pass over a workload.
type Stream struct{ drawn *synthetic }

// Open starts a stream.
func (p Params) Open(keys int, requests int64, seed uint64) (*Stream, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	if p.Trace != "" || p.Weights != "" {
		return nil, errors.ErrUnsupported
	}
	if keys < 1 {
		return nil, fmt.Errorf("a workload cannot have %d keys; try 1 or more", keys)
	}
	return &Stream{p.newSynthetic(zipfWeights(keys, p.Zipf), requests, seed)}, nil
}

// Measure tells what Open would give.
func (p Params) Measure(keys int, requests int64) (Extent, error) {
	return Extent{Requests: requests, Keys: keys}, p.Check()
}

// Next returns the next request.
func (s *Stream) Next() (Request, bool) { return s.drawn.next() }

// Done is the share of the stream that has been consumed.
func (s *Stream) Done() float64 { return s.drawn.done() }

// Err is what ended the stream early.
func (s *Stream) Err() error { return nil }

// Notes are for the user.
func (s *Stream) Notes() []string { return nil }

// Close releases the stream.
func (s *Stream) Close() error { return nil }
