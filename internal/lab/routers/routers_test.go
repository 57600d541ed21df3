package routers

import (
	"context"
	"errors"
	"maps"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func small() Params {
	p := defaults
	p.Nodes, p.Publishers, p.Names, p.Blocks, p.Cache, p.Warmup, p.Seconds = 60, 3, 10, 1000, 20, 30, 20
	return p
}

func measure(t *testing.T, p Params, router string) map[string]float64 {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, router, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Metrics
}

func TestEveryLiveRouterIsAScheme(t *testing.T) {
	if got := Experiment.Study().SchemeNames(); !slices.Equal(got, stack.Routers()) {
		t.Errorf("got %v, want %v", got, stack.Routers())
	}
}

func TestAllFindEverythingAtTheirOwnCosts(t *testing.T) {
	p := small()
	p.ByName = false
	got := map[string]map[string]float64{}
	for _, router := range stack.Routers() {
		m := measure(t, p, router)
		if got[router] = m; m["found"] < 0.999 || m["fresh"] < 0.99 || m["idle"] == 0 || len(m) != len(Experiment.Metrics) {
			t.Errorf("%s has %v", router, m)
		}
	}
	for _, c := range []struct{ metric, lower, higher string }{
		{"latency_ms", "kad", "smallworld"},
		{"latency_ms", "smallworld", "walk"},
		{"messages", "smallworld", "walk"},
		{"pulls", "kad", "smallworld"},
		{"contacts", "smallworld", "kad"},
	} {
		if low, high := got[c.lower][c.metric], got[c.higher][c.metric]; low >= high {
			t.Errorf("%+v: got %.3f and %.3f", c, low, high)
		}
	}
}

func TestCachesSpareThePublishers(t *testing.T) {
	p := small()
	for _, router := range stack.Routers() {
		if m := measure(t, p, router); m["found"] != 1 || m["origin"] > 0.75 {
			t.Errorf("%s has %v", router, m)
		}
	}
}

func TestOneSeedGivesOneResultUnderChurnAndLoss(t *testing.T) {
	p := small()
	p.Nodes, p.Churn, p.Loss, p.ByName = 25, 0.3, 0.01, false
	for _, router := range stack.Routers() {
		if a, b := measure(t, p, router), measure(t, p, router); !maps.Equal(a, b) || a["found"] < 0.95 {
			t.Errorf("%s gave %v and then %v", router, a, b)
		}
	}
}

func TestCancelledTrialStops(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := Experiment.RunOne(ctx, small(), "kad", 1); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}
