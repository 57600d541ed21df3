package lab

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

const (
	// maxPoints bounds the grid of a sweep, and with it the rows whose curves are kept.
	maxPoints = 1000
	// maxTrials bounds points × schemes × runs, whose metrics are all kept to the end.
	maxTrials = 100_000
	// seedStride, 2⁶⁴ over the golden ratio, parts the seeds of runs, so that the runs
	// of seed 1 are not those of seed 2.
	seedStride = 0x9e3779b97f4a7c15
	// trialSteps is the resolution of one trial's progress.
	trialSteps = 1 << 16
)

// Request says what to run.
type Request struct {
	// Values are by parameter, from [Param.Parse]. Those left out keep their defaults.
	Values map[string][]Value
	// Schemes, if empty, are all of them.
	Schemes []string
	Seed    uint64
	// Runs is at least 1.
	Runs int
}

// Setting is a parameter with the values that it takes.
type Setting struct {
	Param
	Values []Value
}

// Swept reports whether the parameter takes several values.
func (s Setting) Swept() bool { return len(s.Values) > 1 }

// Plan is a request that has been checked. It runs once.
type Plan struct {
	study    Study
	request  Request
	settings []Setting
	cells    []cell
	steps    atomic.Int64 // done, over all trials
}

// cell is one scheme at one point of the grid, which becomes a [Row].
type cell struct {
	setup
	scheme string
	// values has one for each parameter, and swept for each that takes several.
	values, swept []Value
	need          float64 // bytes of memory, for one trial
}

// Plan checks a request at every point of its grid. Any error is the requester's.
func (s Study) Plan(request Request) (*Plan, error) {
	if len(request.Schemes) == 0 {
		request.Schemes = s.SchemeNames()
	}
	p, points := &Plan{study: s, request: request}, 1
	for _, param := range s.Params {
		values := request.Values[param.Name]
		if len(values) == 0 {
			values = []Value{param.Default}
		}
		p.settings = append(p.settings, Setting{param, values})
		if points *= len(values); points > maxPoints {
			return nil, fmt.Errorf("the sweep has more than %d points; try fewer values", maxPoints)
		}
	}
	if trials := points * len(request.Schemes) * request.Runs; trials > maxTrials {
		return nil, fmt.Errorf("that makes %d trials, and the limit is %d; try fewer values, schemes or runs", trials, maxTrials)
	}
	for point := range points {
		all, swept := p.valuesAt(point)
		setup, err := s.bind(all)
		if err != nil {
			return nil, err
		}
		for _, scheme := range request.Schemes {
			if err := s.checkScheme(scheme); err != nil {
				return nil, err
			}
			if err := setup.check(scheme); err != nil {
				return nil, err
			}
			p.cells = append(p.cells, cell{setup, scheme, all, swept, s.need(all, scheme)})
		}
	}
	return p, nil
}

// valuesAt returns the values at a point of the grid, whose last parameter varies fastest.
func (p *Plan) valuesAt(point int) (all, swept []Value) {
	for _, s := range slices.Backward(p.settings) {
		value := s.Values[point%len(s.Values)]
		point /= len(s.Values)
		all = slices.Insert(all, 0, value)
		if s.Swept() {
			swept = slices.Insert(swept, 0, value)
		}
	}
	return all, swept
}

// Run carries out the trials, jobs at a time. The first that fails stops the others.
func (p *Plan) Run(ctx context.Context, jobs int) (Results, error) {
	runs := p.request.Runs
	outcomes := make([]Outcome, len(p.cells)*runs)
	group, trialCtx := errgroup.WithContext(ctx)
	group.SetLimit(jobs)
	for i := range outcomes {
		group.Go(func() (err error) {
			outcomes[i], err = p.trial(trialCtx, p.cells[i/runs], i%runs)
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return Results{}, err
	}
	return p.summarize(outcomes), nil
}

func (p *Plan) trial(ctx context.Context, c cell, run int) (Outcome, error) {
	if err := ctx.Err(); err != nil {
		return Outcome{}, err
	}
	var reported atomic.Int64
	progress := func(done float64) {
		if done >= 0 { // and so not NaN
			steps := int64(min(done, 1) * trialSteps)
			p.steps.Add(steps - reported.Swap(steps))
		}
	}
	outcome, err := c.run(ctx, c.scheme, p.request.Seed+uint64(run)*seedStride, progress)
	if err != nil {
		return Outcome{}, err
	}
	progress(1)
	if run > 0 {
		outcome.Curves = nil
	}
	return outcome, ctx.Err() // a trial that was cut short may not have said so
}

// Progress returns the share of the work that is done. It may be called during [Plan.Run].
func (p *Plan) Progress() float64 {
	return float64(p.steps.Load()) / trialSteps / float64(len(p.cells)*p.request.Runs)
}
