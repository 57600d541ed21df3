//go:build linux

package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A report is what bench prints, as Markdown or JSON.
type report struct {
	Machine string   `json:"machine"`
	Rounds  int      `json:"rounds"`
	Scale   float64  `json:"scale"`
	Lines   []line   `json:"rows"`
	Notes   []string `json:"notes,omitempty"`
	Skipped []string `json:"skipped,omitempty"`
	Failed  []string `json:"failed,omitempty"`
}

type line struct {
	Work     string    `json:"work"`
	Name     string    `json:"name"`
	Unit     string    `json:"unit,omitempty"`
	Figures  []figure  `json:"systems"`
	Verdicts []verdict `json:"targets,omitempty"`
}

type figure struct {
	System  string    `json:"system"`
	Median  float64   `json:"median"`
	Min     float64   `json:"min"`
	Max     float64   `json:"max"`
	Samples []float64 `json:"samples"`
	// Ratio is the subject's median over this peer's.
	Ratio      *float64 `json:"ratio,omitempty"`
	CPUSeconds float64  `json:"cpu_seconds,omitempty"`
	PeakMiB    float64  `json:"peak_mib,omitempty"`
}

type verdict struct {
	Target string `json:"target"`
	Result string `json:"result"` // "met", "missed" or "not measured"
}

func newLine(work string, r *row, figures []figure) line {
	l := line{Work: work, Name: r.name, Unit: r.unit, Figures: figures}
	if ours := l.figure(subject); ours != nil {
		for i, f := range figures {
			if f.System != subject && f.Median != 0 {
				figures[i].Ratio = new(ours.Median / f.Median)
			}
		}
	}
	for _, t := range r.targets {
		l.Verdicts = append(l.Verdicts, verdict{t.describe(r.unit), l.judge(t)})
	}
	return l
}

func (l line) figure(system string) *figure {
	if i := slices.IndexFunc(l.Figures, func(f figure) bool { return f.System == system }); i >= 0 {
		return &l.Figures[i]
	}
	return nil
}

func (l line) judge(t target) string {
	ours, peer, bound := l.figure(subject), l.figure(t.peer), t.bound
	if ours == nil || t.peer != "" && peer == nil {
		return "not measured"
	}
	if peer != nil {
		bound *= peer.Median
	}
	if t.floor && ours.Median >= bound || !t.floor && ours.Median <= bound {
		return "met"
	}
	return "missed"
}

func (t target) describe(unit string) string {
	sign := "≤"
	if t.floor {
		sign = "≥"
	}
	if t.peer != "" {
		unit = "× " + t.peer
	}
	return withUnit(fmt.Sprint(sign, " ", t.bound), unit)
}

func (r report) markdown() string {
	var b strings.Builder
	b.WriteString("| Work | Measure | freshet | Peers | Ratio | Target | CPU s | Peak MiB |\n|---|---|---|---|---|---|---|---|\n")
	for _, l := range r.Lines {
		fmt.Fprintf(&b, "| %s |\n", strings.Join(l.cells(), " | "))
	}
	fmt.Fprintf(&b, "\nRounds: %d. Figures are medians, with the range. CPU is that of all processes while timed, and the\n"+
		"peak is that of the largest process in any round; both give freshet first, then its peers.\n\nMachine: %s.\n", r.Rounds, r.Machine)
	if r.Scale != 1 {
		fmt.Fprintf(&b, "\nSizes, counts and durations were scaled by %v. The targets are meant for the full size.\n", r.Scale)
	}
	list := func(title string, items []string) {
		if len(items) > 0 {
			fmt.Fprintf(&b, "\n%s:\n\n- %s\n", title, strings.Join(items, "\n- "))
		}
	}
	list("Notes", r.Notes)
	list("Skipped", r.Skipped)
	list("Failed", r.Failed)
	return b.String()
}

func (l line) cells() []string {
	var ours string
	var peers, ratios, targets, cpu, peaks []string
	for _, f := range l.Figures {
		text := withUnit(number(f.Median), l.Unit)
		if low, high := number(f.Min), number(f.Max); low != high {
			text += " (" + low + "–" + high + ")"
		}
		if f.System == subject {
			ours = text
		} else {
			peers = append(peers, f.System+" "+text)
		}
		if f.Ratio != nil {
			ratios = append(ratios, number(*f.Ratio)+" × "+f.System)
		}
		if f.CPUSeconds > 0 {
			cpu = append(cpu, number(f.CPUSeconds))
		}
		if f.PeakMiB > 0 {
			peaks = append(peaks, fmt.Sprintf("%.0f", f.PeakMiB))
		}
	}
	for _, v := range l.Verdicts {
		targets = append(targets, v.Target+": "+strings.Replace(v.Result, "missed", "**missed**", 1))
	}
	return []string{
		l.Work, l.Name, ours, strings.Join(peers, "; "), strings.Join(ratios, "; "),
		strings.Join(targets, "; "), strings.Join(cpu, " / "), strings.Join(peaks, " / "),
	}
}

func withUnit(text, unit string) string { return strings.TrimSpace(text + " " + unit) }

// number has three significant digits, or all those before the point, and no exponent.
func number(x float64) string {
	if x == 0 {
		return "0"
	}
	return strconv.FormatFloat(x, 'f', max(0, 2-int(math.Floor(math.Log10(math.Abs(x))))), 64)
}
