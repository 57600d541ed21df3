package lab

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Results are what a [Plan] measured. They do not depend on the order in which trials ran.
type Results struct {
	Study Study
	// Settings has every parameter.
	Settings []Setting
	Seed     uint64
	Runs     int
	// Rows go through the schemes at each point of the grid in turn.
	Rows []Row
	// Events is the sum over all trials.
	Events int64
	// Notes has each of the trials' notes once.
	Notes []string
}

// Row is one scheme at one point of the grid.
type Row struct {
	Scheme string
	// Swept has a value for each of [Results.Sweeps].
	Swept []Value
	// Metrics lacks those for which no run gave a finite number.
	Metrics map[string]Estimate
	Paper   map[string]float64
	// Curves and Drawing are the first run's.
	Curves  map[string][]Point
	Drawing *Drawing
}

// Estimate is a metric over the runs that measured it.
type Estimate struct {
	Mean float64
	// CI95 is half the width of the mean's 95% Student-t interval.
	CI95 float64
	// HasCI is false if there was only one run.
	HasCI bool
}

// Sweeps returns the settings that take several values.
func (r Results) Sweeps() []Setting {
	return slices.DeleteFunc(slices.Clone(r.Settings), func(s Setting) bool { return !s.Swept() })
}

// summarize takes the outcomes of each cell's runs in turn.
func (p *Plan) summarize(outcomes []Outcome) Results {
	r := Results{Study: p.study, Settings: p.settings, Seed: p.request.Seed, Runs: p.request.Runs}
	for i, c := range p.cells {
		runs := outcomes[i*r.Runs:][:r.Runs]
		row := Row{Scheme: c.scheme, Swept: c.swept, Metrics: map[string]Estimate{}, Paper: c.paper(c.scheme), Curves: runs[0].Curves, Drawing: runs[0].Drawing}
		for _, metric := range p.study.Metrics {
			if samples := samplesOf(metric.Name, runs); len(samples) > 0 {
				row.Metrics[metric.Name] = estimate(samples)
			}
		}
		r.Rows = append(r.Rows, row)
	}
	noted := map[string]bool{}
	for _, outcome := range outcomes {
		r.Events += outcome.Events
		for _, note := range outcome.Notes {
			if !noted[note] {
				noted[note] = true
				r.Notes = append(r.Notes, note)
			}
		}
	}
	return r
}

func samplesOf(metric string, runs []Outcome) []float64 {
	var samples []float64
	for _, run := range runs {
		if x, ok := run.Metrics[metric]; ok && !math.IsNaN(x) && !math.IsInf(x, 0) {
			samples = append(samples, x)
		}
	}
	return samples
}

func estimate(samples []float64) Estimate {
	n := float64(len(samples))
	if slices.Min(samples) == slices.Max(samples) {
		return Estimate{Mean: samples[0], HasCI: n > 1} // exact, where a sum would round
	}
	mean, deviation := stat.MeanStdDev(samples, nil)
	t := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(0.975)
	return Estimate{Mean: mean, CI95: t * stat.StdErr(deviation, n), HasCI: true}
}
