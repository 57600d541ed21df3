//go:build linux

package main

import (
	"fmt"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// subject is the system that targets apply to.
const subject = "freshet"

// A work is one job that freshet, and perhaps its peers, do once in each round.
type work struct {
	name    string // as typed on the command line
	summary string
	rows    []*row
	systems []system // subject first
	// cases, if set, gives the works that this one stands for, which depend on flags.
	cases func(fleetFlags) []work
}

// A system is one contender's way to do a work.
type system struct {
	name  string
	needs []string // programs on PATH; without one, the system is skipped
	run   func(*trial) error
}

// A row is one quantity that a work measures.
type row struct {
	name    string
	unit    string // such as "s", "ms" or "%"; empty for a count or a ratio
	targets []target
}

// A target bounds the subject's median, or its ratio to a peer's.
type target struct {
	bound float64
	floor bool // the bound is the least allowed, not the most
	peer  string
}

func atMost(bound float64) target  { return target{bound: bound} }
func atLeast(bound float64) target { return target{bound: bound, floor: true} }

// times makes the bound a multiple of that system's median.
func (t target) times(peer string) target {
	t.peer = peer
	return t
}

// skipped is the error of a system that cannot do a work here. Its text is the reason.
type skipped string

func (s skipped) Error() string { return string(s) }

// A trial is one system doing one work once. Its processes and files end with it.
type trial struct {
	*rig.Rig
	data   *rig.Data
	scale  float64
	values map[*row]float64
	cpu    map[*row]time.Duration
	notes  []string
}

// scaled shrinks a size, a count or a duration by --scale, to no less than least.
func scaled[N ~int | ~int64](t *trial, full, least N) N {
	return max(least, N(float64(full)*t.scale))
}

// record sets this trial's value for a row, in the row's unit.
func (t *trial) record(r *row, value float64) { t.values[r] = value }

// note adds a sentence under the report's table. Repeats are dropped.
func (t *trial) note(format string, args ...any) {
	t.notes = append(t.notes, fmt.Sprintf(format, args...))
}

// timed records the seconds that do takes, and the CPU time that all the trial's processes
// spend meanwhile. It syncs first, so that nobody pays for earlier writes.
func (t *trial) timed(r *row, do func() error) error {
	syscall.Sync()
	cpu, start := t.CPU(), time.Now()
	if err := do(); err != nil {
		return err
	}
	t.record(r, time.Since(start).Seconds())
	t.cpu[r] = t.CPU() - cpu
	return nil
}

// timedToDisk is timed with a sync at the end too, so that a system gains nothing by
// leaving its writes in the page cache.
func (t *trial) timedToDisk(r *row, do func() error) error {
	return t.timed(r, func() error {
		defer syscall.Sync()
		return do()
	})
}

// expand replaces each work that has cases by those.
func expand(works []work, flags fleetFlags) (all []work) {
	for _, w := range works {
		if w.cases == nil {
			all = append(all, w)
		} else {
			all = append(all, w.cases(flags)...)
		}
	}
	return all
}
