package memory

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	// Headroom is the memory that a heap needs for each live byte. With less, the collector
	// takes most of the time.
	Headroom = 1.5
	// The collector aims to stay under softShare of a limit, and a run is stopped once its
	// live heap passes stopShare. The rest is for what is allocated meanwhile.
	softShare, stopShare = 0.85, 0.75
	// watchEvery is how often the live heap is read.
	watchEvery = 20 * time.Millisecond
)

// ErrOutgrown is in the cause with which [Limit.Guard] ends its context.
var ErrOutgrown = errors.New("the run was stopped, as it outgrew its estimate")

// Guard fits the process's heap to a run that is expected to need so many bytes. The context
// ends if the run outgrows the limit all the same: an estimate cannot know
// how many keys a trace has.
func (l Limit) Guard(ctx context.Context, need float64) (_ context.Context, stop func()) {
	preferHugePages(int64(min(2*need, float64(l.Bytes/2))))
	before := debug.SetMemoryLimit(-1)
	debug.SetMemoryLimit(min(before, int64(softShare*float64(l.Bytes))))
	ctx, cancel := context.WithCancelCause(ctx)
	go func() {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for ticks := time.Tick(watchEvery); ctx.Err() == nil; <-ticks {
			metrics.Read(live)
			if float64(live[0].Value.Uint64()) > stopShare*float64(l.Bytes) {
				cancel(fmt.Errorf("%w of %s of memory, and %s; try fewer --jobs, or a smaller network or workload", ErrOutgrown, Format(need), l))
			}
		}
	}()
	return ctx, func() {
		cancel(nil)
		debug.SetMemoryLimit(before)
	}
}
