package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/lab"
)

const (
	// maxLines is how many lines of a sweep one panel can tell apart.
	maxLines = 7
	// maxPanels and maxBars keep a picture to a size that can be read.
	maxPanels = 24
	maxBars   = 60
	// logSpan is the ratio of a sweep's ends from which its axis is logarithmic.
	logSpan = 100
	// noSweep stands for the index of a sweep where there is none.
	noSweep = -1
)

// mark is a point, with half the height of its error bar.
type mark struct{ x, y, interval float64 }

// series is what one scheme measured at one place: a point of the grid, or a line
// through it.
type series struct {
	scheme, place string
	marks, paper  []mark

	// name and style are its entry in the legend.
	name  string
	style style
}

func (s series) fullName() string {
	if s.place == "" {
		return s.scheme
	}
	return s.scheme + ", " + s.place
}

// axisSweep returns the index of the numeric sweep with the most values.
func (r Report) axisSweep() int {
	best, most := noSweep, 0
	for i, sweep := range r.Sweeps() {
		if sweep.Kind.Numeric() && len(sweep.Values) > most {
			best, most = i, len(sweep.Values)
		}
	}
	return best
}

// place words a row's swept values, but for the one that goes along the axis.
func (r Report) place(row lab.Row, along int) string {
	var words []string
	for i, sweep := range r.Sweeps() {
		if i != along {
			words = append(words, sweep.Label+": "+row.Swept[i].String())
		}
	}
	return strings.Join(words, ", ")
}

func (r Report) figureChart(figure lab.Figure) lineChart {
	c := lineChart{
		title: figure.Title, scatter: figure.Scatter,
		x: axis{label: figure.XLabel, log: figure.LogX}, y: axis{label: figure.YLabel, log: figure.LogY},
	}
	all := make([]series, len(r.Rows))
	for i, row := range r.Rows {
		all[i] = series{scheme: row.Scheme, place: r.place(row, noSweep)}
		for _, p := range row.Curves[figure.Curve] {
			all[i].marks = append(all[i].marks, mark{x: p.X, y: p.Y})
		}
	}
	r.arrange(&c, all)
	return c
}

func (r Report) sweepChart(metric lab.Metric, along int) lineChart {
	sweep := r.Sweeps()[along]
	var values []float64
	for _, v := range sweep.Values {
		values = append(values, v.Number())
	}
	low, high := slices.Min(values), slices.Max(values)
	c := lineChart{
		title: r.title(),
		x:     axis{label: sweep.Label, log: low > 0 && high >= logSpan*low, whole: sweep.Kind == lab.Int},
		y:     axis{label: metric.Label},
	}
	var all []series
	for _, row := range r.Rows {
		place, x := r.place(row, along), row.Swept[along].Number()
		i := slices.IndexFunc(all, func(s series) bool { return s.scheme == row.Scheme && s.place == place })
		if i < 0 {
			i, all = len(all), append(all, series{scheme: row.Scheme, place: place})
		}
		all[i].add(row, metric, x)
	}
	for _, s := range all {
		slices.SortFunc(s.marks, func(a, b mark) int { return cmp.Compare(a.x, b.x) })
	}
	r.arrange(&c, all)
	return c
}

func (r Report) barChart(metric lab.Metric) barChart {
	c := barChart{title: r.title(), label: metric.Label}
	for _, row := range r.Rows {
		s := series{scheme: row.Scheme, place: r.place(row, noSweep), style: r.schemeStyle(row.Scheme)}
		if s.add(row, metric, 0); len(s.marks) > 0 {
			c.bars = append(c.bars, bar{s, mean(row, metric.Name, metric.Decimals)})
		}
	}
	return c
}

// add appends a row's figure and the paper's, where they exist.
func (s *series) add(row lab.Row, metric lab.Metric, x float64) {
	if e, ok := row.Metrics[metric.Name]; ok {
		s.marks = append(s.marks, mark{x, e.Mean, e.CI95})
	}
	if y, ok := row.Paper[metric.Name]; ok {
		s.paper = append(s.paper, mark{x: x, y: y})
	}
}

func (r Report) title() string {
	title, _, _ := strings.Cut(r.Study.Summary, " (") // which cites the paper
	if r.Runs > 1 {
		title += fmt.Sprintf(" (means of %d runs, with 95%% intervals)", r.Runs)
	}
	return title
}

// arrange drops what the chart's axes cannot show, and deals the rest into panels: one for
// each series of a scatter, one for each place if the lines are many, or else one for all.
func (r Report) arrange(c *lineChart, all []series) {
	hidden := func(m mark) bool { return !c.x.shows(m.x) || !c.y.shows(m.y) }
	for i, s := range all {
		all[i].marks, all[i].paper = slices.DeleteFunc(s.marks, hidden), slices.DeleteFunc(s.paper, hidden)
	}
	all = slices.DeleteFunc(all, func(s series) bool { return len(s.marks) == 0 })
	var places []string
	for _, s := range all {
		var title string
		s.name, s.style = s.scheme, r.schemeStyle(s.scheme)
		switch {
		case c.scatter:
			title = s.fullName()
		case len(all) > maxLines:
			title = s.place
		case s.place != "":
			// The colour stays the scheme's, and dashes and markers tell the places apart.
			if !slices.Contains(places, s.place) {
				places = append(places, s.place)
			}
			s.name, s.style.pattern = s.fullName(), slices.Index(places, s.place)
		}
		at := slices.IndexFunc(c.panels, func(p panel) bool { return p.title == title })
		if at < 0 {
			at, c.panels = len(c.panels), append(c.panels, panel{title: title})
		}
		c.panels[at].series = append(c.panels[at].series, s)
	}
}
