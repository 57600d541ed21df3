package main

import (
	"context"
	"errors"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/memory"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	// simBarTick is how often the bar moves.
	simBarTick = 300 * time.Millisecond
	// simBarSteps is the bar's resolution.
	simBarSteps = 10_000
)

var errSimInterrupted = errors.New("interrupted, so there are no results")

// stopped says why a run's context has ended.
func stopped(ctx context.Context) error {
	if cause := context.Cause(ctx); errors.Is(cause, memory.ErrOutgrown) {
		return cause
	}
	return errSimInterrupted
}

// runWithBar runs a plan, with a progress bar if stderr is a terminal. Once ctx ends, it
// does not wait for the trials: one may be building its network, or waiting on a pipe.
func runWithBar(ctx context.Context, plan *lab.Plan, jobs int) (lab.Results, error) {
	var results lab.Results
	finished := make(chan error, 1)
	go func() {
		var err error
		results, err = plan.Run(ctx, jobs)
		finished <- err
	}()

	bar := term.NewPercentBar("Simulating")
	defer bar.Clear()
	for ticks := time.Tick(simBarTick); ; {
		select {
		case <-ctx.Done():
			return lab.Results{}, stopped(ctx)
		case err := <-finished:
			if ctx.Err() != nil {
				return lab.Results{}, stopped(ctx)
			}
			return results, err
		case <-ticks:
			bar.Update(int64(plan.Progress()*simBarSteps), simBarSteps)
		}
	}
}
