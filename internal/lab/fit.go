package lab

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab/memory"
)

// trialOverhead is what any trial needs, whatever its size.
const trialOverhead = 8 << 20

// Fit says how a plan runs within a limit on memory.
type Fit struct {
	// Jobs is how many trials run at once, and Bytes what they need at most.
	Jobs  int
	Bytes float64
	// Notes tell the user if that is fewer jobs than could have run.
	Notes []string
}

// Fit lowers jobs until any so many trials fit in memory together. If one does not fit
// alone, the error gives its estimate, and a smaller run that would.
func (p *Plan) Fit(jobs int, limit memory.Limit) (Fit, error) {
	cells := slices.Clone(p.cells)
	slices.SortStableFunc(cells, func(a, b cell) int { return cmp.Compare(b.need, a.need) })
	room, largest := float64(limit.Bytes), cells[0]
	if largest.need > room {
		return Fit{}, fmt.Errorf("a trial of %s needs about %s of memory, and %s; try %s",
			largest.scheme, memory.Format(largest.need), limit, p.smaller(largest, room))
	}
	var fit Fit
	for ; fit.Jobs < min(jobs, len(cells)*p.request.Runs); fit.Jobs++ {
		next := cells[fit.Jobs/p.request.Runs].need
		if fit.Bytes+next > room {
			fit.Notes = []string{fmt.Sprintf("trials run %d at a time, as one needs up to %s of memory, and %s", fit.Jobs, memory.Format(largest.need), limit)}
			break
		}
		fit.Bytes += next
	}
	return fit, nil
}

// need is the memory that a trial takes from the process, with room for its garbage.
func (s Study) need(values []Value, scheme string) float64 {
	return trialOverhead + memory.Headroom*s.heap(values, scheme)
}

// smaller words the mend for a trial that does not fit: the flag that has to be halved the
// fewest times for every scheme to fit. Flags that the user raised come first.
func (p *Plan) smaller(c cell, room float64) string {
	const maxHalvings = 40
	mend, best := "a smaller network or workload, or more memory", math.MaxInt
	for i, param := range p.study.Params {
		values, cost := slices.Clone(c.values), 0
		if values[i].number <= param.Default.number {
			cost = maxHalvings
		}
		for halvings := 1; halvings < maxHalvings && cost+halvings < best && values[i].number > 0; halvings++ {
			values[i].number = math.Floor(values[i].number / 2)
			if values[i].number < max(param.min, 1) { // 0 may stand for a default
				break
			}
			if !slices.ContainsFunc(p.request.Schemes, func(scheme string) bool { return p.study.need(values, scheme) > room }) {
				mend, best = fmt.Sprintf("--%s %s, or more memory", param.Name, values[i]), cost+halvings
			}
		}
	}
	return mend
}
