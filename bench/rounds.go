//go:build linux

package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// measure runs the rounds inside the namespace, and prints the report. After an interrupt
// it reports what it has. A missed target is a result, and only a failed trial is an error.
func measure(ctx context.Context, opts options, folder string) error {
	if err := raiseLoopback(); err != nil {
		return err
	}
	s := session{options: opts, folder: folder, data: rig.NewData(folder), results: newResults(), retired: map[entrant]bool{}}
	s.runRounds(ctx)

	report := s.results.report(opts.works)
	report.Rounds, report.Scale, report.Machine = opts.rounds, opts.scale, describeMachine(folder)
	var err error
	if opts.json {
		err = json.NewEncoder(os.Stdout).Encode(report)
	} else {
		_, err = fmt.Print(report.markdown())
	}
	switch {
	case err != nil:
		return err
	case ctx.Err() != nil:
		return errors.New("interrupted, so the report is partial")
	case len(report.Failed) > 0:
		return errors.New("not every trial ran to its end; the report says why")
	}
	return nil
}

type session struct {
	options
	folder  string
	data    *rig.Data
	results *results
	retired map[entrant]bool // skipped or failed, and not tried again
}

// runRounds interleaves the systems, and rotates which goes first, so that a machine
// whose speed drifts favours none.
func (s *session) runRounds(ctx context.Context) {
	for round := range s.rounds {
		for _, w := range s.works {
			for i := range w.systems {
				sys := w.systems[(i+round)%len(w.systems)]
				who := entrant{w.name, sys.name}
				if s.retired[who] || s.systems != nil && !slices.Contains(s.systems, sys.name) {
					continue
				}
				start := time.Now()
				err := s.try(ctx, who, sys)
				if ctx.Err() != nil {
					return
				}
				outcome := "done"
				if err != nil {
					s.retired[who] = true
					s.results.addError(who, err)
					outcome = err.Error()
				}
				fmt.Fprintf(os.Stderr, "round %d of %d: %v: %s (%.1f s)\n", round+1, s.rounds, who, outcome, time.Since(start).Seconds())
			}
		}
	}
}

func (s *session) try(ctx context.Context, who entrant, sys system) error {
	missing := func(program string) bool { _, err := exec.LookPath(program); return err != nil }
	if i := slices.IndexFunc(sys.needs, missing); i >= 0 {
		return skipped(sys.needs[i] + " is not on PATH")
	}
	ctx, cancel := context.WithTimeout(ctx, s.timeout)
	defer cancel()
	r, err := rig.New(ctx, s.folder, filepath.Join(s.folder, "freshet"))
	if err != nil {
		return err
	}
	defer r.Close()
	t := &trial{Rig: r, data: s.data, scale: s.scale, values: map[*row]float64{}, cpu: map[*row]time.Duration{}}
	if err := sys.run(t); err != nil {
		if ctx.Err() != nil {
			return fmt.Errorf("not done in %v; try a longer --timeout", s.timeout)
		}
		return err
	}
	s.results.add(who, t, r.PeakRSS())
	return nil
}
