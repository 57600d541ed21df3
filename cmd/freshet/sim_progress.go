package main

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/vbauerster/mpb/v8"
	"github.com/vbauerster/mpb/v8/decor"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	// simBarTick is how often the bar moves, and how long work lasts before it gets one.
	simBarTick = 300 * time.Millisecond
	// simBarSteps is the bar's resolution.
	simBarSteps = 10_000
)

var errSimInterrupted = errors.New("interrupted, so there are no results")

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

	var ticks <-chan time.Time
	if term.IsTerminal(os.Stderr) && os.Getenv("TERM") != "dumb" {
		ticks = time.Tick(simBarTick)
	}
	var bar *mpb.Bar
	for {
		select {
		case <-ctx.Done():
			return lab.Results{}, errSimInterrupted
		case err := <-finished:
			if ctx.Err() != nil {
				return lab.Results{}, errSimInterrupted
			}
			return results, err
		case <-ticks:
			if bar == nil {
				screen := mpb.New(mpb.WithOutput(os.Stderr), mpb.WithWidth(40), mpb.WithAutoRefresh())
				// A bar made with a total would complete, and then stay on the screen.
				bar = screen.New(0, mpb.BarStyle(), mpb.PrependDecorators(decor.Name("Simulating")),
					mpb.AppendDecorators(decor.NewPercentage("%d"), decor.Name("  "), decor.Elapsed(decor.ET_STYLE_GO)))
				bar.SetTotal(simBarSteps, false)
				defer screen.Wait()
				defer bar.Abort(true)
			}
			bar.SetCurrent(int64(plan.Progress() * simBarSteps))
		}
	}
}
