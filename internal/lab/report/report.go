// Package report presents the lab's results: as a table, JSON, CSV or plots. The same
// results always give the same bytes.
package report

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab"
)

// Report is results, and the choice of what to show of them.
type Report struct {
	lab.Results
	// Only names the metrics to show, in order. If it is empty, JSON and CSV have them
	// all, and the table and plots have those that are not extra.
	Only []string
}

// dataMetrics are those for programs.
func (r Report) dataMetrics() []lab.Metric {
	if len(r.Only) == 0 {
		return r.Study.Metrics
	}
	names := r.Study.MetricNames()
	metrics := make([]lab.Metric, len(r.Only))
	for i, name := range r.Only {
		metrics[i] = r.Study.Metrics[slices.Index(names, name)]
	}
	return metrics
}

// shownMetrics are those for people.
func (r Report) shownMetrics() []lab.Metric {
	return slices.DeleteFunc(slices.Clone(r.dataMetrics()), func(m lab.Metric) bool {
		return m.Extra && len(r.Only) == 0
	})
}

// sweptNames returns the columns of the swept parameters. One whose name a metric or
// another part of a row has taken gets a prefix.
func (r Report) sweptNames() []string {
	taken := append(r.Study.MetricNames(), "scheme", "ci95", "paper")
	var names []string
	for _, sweep := range r.Sweeps() {
		name := sweep.Name
		if slices.Contains(taken, name) {
			name = "param_" + name
		}
		names = append(names, name)
	}
	return names
}

// inPaper reports whether the paper gives the metric for any row.
func (r Report) inPaper(metric lab.Metric) bool {
	return slices.ContainsFunc(r.Rows, func(row lab.Row) bool {
		_, ok := row.Paper[metric.Name]
		return ok
	})
}
