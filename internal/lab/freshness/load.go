package freshness

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/lab/workload"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxItems bounds the items of a file, as --items does its own. All are published.
const maxItems = 2_000_000

// batch is one cycle's load, by item.
type batch struct{ queries, updates []uint32 }

// load is a trial's workload.
type load struct {
	items int
	// warmup and drain are in cycles, and queries is how many are measured.
	warmup, queries, drain int
	// ranked says that the items are numbered by popularity already.
	ranked bool
	// next gives a cycle's batch, which is good until the next call, or false at the end.
	next   func() (batch, bool)
	stream *workload.Stream // nil if next needs none
	notes  []string
}

// A purpose has a generator of its own, so that what a scheme does cannot change the
// workload that it gets.
type purpose uint64

const (
	forUpdates purpose = iota + 1
	forStories
	forMasters
	forAskers
	forReissues
	forLives
)

func (p purpose) rand(seed uint64) *rand.Rand {
	return rand.New(rand.NewPCG(overlay.Mix(seed), overlay.Mix(uint64(p))))
}

func (p Params) openLoad(ctx context.Context, seed uint64) (*load, error) {
	l := &load{items: p.Items, warmup: p.Warmup, queries: p.Queries, drain: p.Drain}
	if p.Crowd > 0 {
		l.next = newStories(p, seed).next
		return l, nil
	}
	// The last cycle of measured queries is filled up with others.
	wanted := int64(p.Rate) * int64(p.Warmup+(p.Queries+p.Rate-1)/p.Rate+p.Drain)
	extent, err := p.survey(ctx, wanted)
	reads := extent.Requests - extent.Writes
	switch {
	case err != nil:
		return nil, err
	case reads == 0:
		return nil, errors.New("the trace has no reads, so there is nothing to measure; check --op-column and --write-ops")
	case extent.Keys > maxItems:
		return nil, fmt.Errorf("the workload has %d items, over the limit of %d; try a shorter file", extent.Keys, maxItems)
	case reads < wanted:
		share := float64(reads) / float64(wanted)
		l.warmup, l.queries = int(share*float64(p.Warmup)), max(1, int(share*float64(p.Queries)))
		l.notes = append(l.notes, fmt.Sprintf("the trace has %d reads, not %d; %d cycles warm up, and %d queries are measured",
			reads, wanted, l.warmup, l.queries))
	}
	ratio := p.Updates
	if extent.Writes > 0 {
		ratio = 0
	} else if p.Trace != "" {
		l.notes = append(l.notes, "the trace has no writes where it is replayed, so updates are drawn by --updates")
	}
	if l.stream, err = p.Open(p.Items, extent.Requests, seed); err != nil {
		return nil, err
	}
	l.items, l.ranked = extent.Keys, p.Trace == ""
	l.next = l.replay(p.Rate, ratio, forUpdates.rand(seed))
	return l, nil
}

// survey measures the workload as far as its first so many reads.
func (p Params) survey(ctx context.Context, reads int64) (workload.Extent, error) {
	if p.Trace == "" {
		return p.Measure(p.Items, reads)
	}
	var extent workload.Extent
	stream, err := p.Open(0, 0, 0)
	if err != nil {
		return extent, err
	}
	defer stream.Close()
	for extent.Requests-extent.Writes < reads && ctx.Err() == nil {
		request, ok := stream.Next()
		if !ok {
			break
		}
		extent.Requests++
		extent.Keys = max(extent.Keys, int(request.Key)+1)
		if request.Write {
			extent.Writes++
		}
	}
	return extent, errors.Join(stream.Err(), ctx.Err())
}

// replay deals the stream out, so many reads to a cycle with the writes among them, and
// adds ratio updates at random for each read.
func (l *load) replay(rate int, ratio float64, rng *rand.Rand) func() (batch, bool) {
	var b batch
	var owed float64
	return func() (batch, bool) {
		b.queries, b.updates = b.queries[:0], b.updates[:0]
		for len(b.queries) < rate {
			request, ok := l.stream.Next()
			if !ok {
				break
			}
			if request.Write {
				b.updates = append(b.updates, request.Key)
			} else {
				b.queries = append(b.queries, request.Key)
			}
		}
		for owed += ratio * float64(len(b.queries)); owed >= 1; owed-- {
			b.updates = append(b.updates, uint32(rng.IntN(l.items)))
		}
		return b, len(b.queries) > 0
	}
}

// close returns the notes for the user, and whatever ended the load early.
func (l *load) close() ([]string, error) {
	if l.stream == nil {
		return l.notes, nil
	}
	defer l.stream.Close()
	return append(l.stream.Notes(), l.notes...), l.stream.Err()
}
