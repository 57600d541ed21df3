package workload

import (
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab/trace"
)

// Request is one request of a workload. Its key is dense, from 0: the rank in
// popularity, or for a trace the order of first sight.
type Request = trace.Request

// Stream is one pass over a workload.
type Stream struct {
	source       source
	given, limit int64 // a limit of 0 or less is none
}

type source interface {
	Next() (Request, bool)
	Done() float64
	Notes() []string
	Err() error
	Close() error
}

// Open starts a stream. A synthetic one has that many requests over that many keys,
// or over the keys of the weights. A trace has its own, and is cut off after
// requests if that is positive. The same seed gives the same stream.
func (p Params) Open(keys int, requests int64, seed uint64) (*Stream, error) {
	if err := p.Check(); err != nil {
		return nil, err
	}
	if p.Trace != "" {
		reader, err := trace.Open(p.Trace, p.options())
		if err != nil {
			return nil, err
		}
		return &Stream{source: reader, limit: requests}, nil
	}
	weights, notes, err := p.popularity(keys)
	if err != nil {
		return nil, err
	}
	drawn := p.newSynthetic(weights, requests, seed)
	drawn.notes = notes
	return &Stream{source: drawn}, nil
}

// popularity gives each key's weight, the greatest first.
func (p Params) popularity(keys int) (weights []float64, notes []string, err error) {
	if p.Weights != "" {
		weights, notes, err = trace.ReadWeights(p.Weights, p.options())
		slices.Sort(weights)
		slices.Reverse(weights)
		return weights, notes, err
	}
	if keys < 1 || keys > trace.MaxKeys {
		return nil, nil, fmt.Errorf("a workload cannot have %d keys; try 1 to %d", keys, trace.MaxKeys)
	}
	return zipfWeights(keys, p.Zipf), nil, nil
}

// Next returns the next request, or false at the end or after an error.
func (s *Stream) Next() (Request, bool) {
	if s.limit > 0 && s.given == s.limit {
		return Request{}, false
	}
	s.given++
	return s.source.Next()
}

// Done is the share of the stream that has been consumed.
func (s *Stream) Done() float64 {
	if s.limit > 0 {
		return max(s.source.Done(), float64(s.given)/float64(s.limit))
	}
	return s.source.Done()
}

// Notes tell the user what has been assumed about a file, and how many of its
// lines have been skipped so far.
func (s *Stream) Notes() []string { return s.source.Notes() }

// Err is what ended the stream early.
func (s *Stream) Err() error { return s.source.Err() }

// Close releases the stream's file.
func (s *Stream) Close() error { return s.source.Close() }

// Extent is how much a stream holds. Every request's key is less than Keys.
type Extent struct {
	Requests, Writes int64
	Keys             int
}

// Measure tells what [Params.Open] would give. It takes one pass over a trace.
func (p Params) Measure(keys int, requests int64) (Extent, error) {
	if err := p.Check(); err != nil {
		return Extent{}, err
	}
	if p.Trace == "" {
		weights, _, err := p.popularity(keys)
		return Extent{Requests: max(requests, 0), Keys: len(weights)}, err
	}
	stream, err := p.Open(keys, requests, 0)
	if err != nil {
		return Extent{}, err
	}
	defer stream.Close()
	var extent Extent
	for request, ok := stream.Next(); ok; request, ok = stream.Next() {
		extent.Requests++
		extent.Keys = max(extent.Keys, int(request.Key)+1)
		if request.Write {
			extent.Writes++
		}
	}
	return extent, stream.Err()
}
