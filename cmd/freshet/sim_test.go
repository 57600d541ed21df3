package main

import (
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/lab/memory"
)

func TestExperimentsHaveLabelsAndEstimates(t *testing.T) {
	need := func(study lab.Study) float64 {
		plan, err := study.Plan(lab.Request{Runs: 1})
		must(t, err)
		fit, err := plan.Fit(1, memory.Limit{Bytes: 4 << 30, Source: "a small machine"})
		must(t, err)
		return fit.Bytes
	}
	unestimated := need(lab.Experiment[struct{}]{Schemes: []lab.Scheme{{Name: "none"}}}.Study())
	for _, study := range experiments() {
		if need(study) <= unestimated {
			t.Errorf("%s has no estimate of its heap", study.Name)
		}
		for _, metric := range study.Metrics {
			if metric.Label == "" {
				t.Errorf("%s: plots would show the name %s", study.Name, metric.Name)
			}
		}
		for _, param := range study.Params {
			if param.Label == param.Name {
				t.Errorf("%s: plots would show the name %s", study.Name, param.Name)
			}
		}
	}
}
