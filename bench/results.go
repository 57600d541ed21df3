//go:build linux

package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

var peakMemory = &row{name: "Peak memory of any one process", unit: "MiB", targets: []target{atMost(256)}}

// An entrant is a system in a work.
type entrant struct{ work, system string }

func (e entrant) String() string { return e.work + ", " + e.system }

type cell struct {
	entrant
	row *row
}

// results are the samples of all trials so far.
type results struct {
	values, cpu            map[cell][]float64
	peak                   map[entrant]float64 // MiB, the most in any round
	notes, skipped, failed []string
}

func newResults() *results {
	return &results{values: map[cell][]float64{}, cpu: map[cell][]float64{}, peak: map[entrant]float64{}}
}

func (r *results) add(who entrant, t *trial, peakBytes int64) {
	for row, value := range t.values {
		if math.IsNaN(value) || math.IsInf(value, 0) {
			r.addError(who, fmt.Errorf("%s came out as %v", row.name, value))
			continue
		}
		r.values[cell{who, row}] = append(r.values[cell{who, row}], value)
	}
	for row, cpu := range t.cpu {
		r.cpu[cell{who, row}] = append(r.cpu[cell{who, row}], cpu.Seconds())
	}
	r.peak[who] = max(r.peak[who], float64(peakBytes)/mib)
	for _, note := range t.notes {
		if note = fmt.Sprintf("%v: %s", who, note); !slices.Contains(r.notes, note) {
			r.notes = append(r.notes, note)
		}
	}
}

func (r *results) addError(who entrant, err error) {
	list := &r.failed
	if errors.As(err, new(skipped)) {
		list = &r.skipped
	}
	*list = append(*list, fmt.Sprintf("%v: %v", who, err))
}

// report has a line for each row with a sample, and a last one for memory.
func (r *results) report(works []work) report {
	out := report{Notes: r.notes, Skipped: r.skipped, Failed: r.failed}
	var peaks []figure
	for _, w := range works {
		for _, row := range w.rows {
			var figures []figure
			for _, sys := range w.systems {
				c := cell{entrant{w.name, sys.name}, row}
				if samples := r.values[c]; samples != nil {
					f := summarise(sys.name, samples)
					f.CPUSeconds, f.PeakMiB = median(r.cpu[c]), r.peak[c.entrant]
					figures = append(figures, f)
					peaks = raisePeak(peaks, sys.name, f.PeakMiB)
				}
			}
			if figures != nil {
				out.Lines = append(out.Lines, newLine(w.name, row, figures))
			}
		}
	}
	if peaks != nil {
		out.Lines = append(out.Lines, newLine("all", peakMemory, peaks))
	}
	return out
}

// raisePeak keeps the highest peak of each system. A trial that started no process has none.
func raisePeak(peaks []figure, system string, peak float64) []figure {
	f := summarise(system, []float64{peak})
	switch i := slices.IndexFunc(peaks, func(f figure) bool { return f.System == system }); {
	case i < 0 && peak > 0:
		peaks = append(peaks, f)
	case i >= 0 && peak > peaks[i].Median:
		peaks[i] = f
	}
	return peaks
}

func summarise(system string, samples []float64) figure {
	return figure{System: system, Median: median(samples), Min: slices.Min(samples), Max: slices.Max(samples), Samples: samples}
}

// median is 0 for no samples.
func median(samples []float64) float64 {
	if len(samples) == 0 {
		return 0
	}
	sorted := slices.Sorted(slices.Values(samples))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
