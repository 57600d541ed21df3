package smallworld

import (
	"maps"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
)

func tiny() Params {
	p := defaults
	p.Nodes, p.Load, p.Steps, p.Rate = 40, 5, 500, 0.01
	return p
}

func measure(t *testing.T, p Params, scheme string) map[string]float64 {
	t.Helper()
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome.Metrics
}

// The paper's figures give no numbers, so these come from a separate model of its set-up.
func TestHitRatiosMatchTheModelAndFreshetBeatsThem(t *testing.T) {
	if testing.Short() {
		t.Skip("simulations of some seconds")
	}
	t.Parallel()
	for _, c := range []struct {
		scheme    string
		load, hit float64
	}{{"lru", 10, 0.69}, {"lru", 26, 0.31}, {"cluster", 26, 0.77}, {"shortcuts", 26, 0.77}} {
		p := defaults
		p.Load = c.load
		if got := measure(t, p, c.scheme)["hit_ratio"]; math.Abs(got-c.hit) > 0.05 {
			t.Errorf("%+v: got %.3f", c, got)
		}
	}
	if m := measure(t, defaults, "freshet"); m["hit_ratio"] < 0.88 || m["hops"] > 8 || m["upkeep"] == 0 {
		t.Errorf("freshet has %v", m)
	}
}

func TestSchemesKeepTheirOrderInASmallerNetwork(t *testing.T) {
	t.Parallel()
	p := defaults
	p.Nodes, p.Load, p.Store, p.Table, p.Links, p.HTL, p.InsertHTL, p.Steps, p.Rate = 100, 10, 20, 45, 12, 15, 15, 2000, 0.01
	previous := 0.0
	for _, scheme := range []string{"lru", "kleinberg", "shortcuts", "freshet"} {
		m := measure(t, p, scheme)
		hit := m["hit_ratio"]
		if hit <= previous {
			t.Errorf("%s hits %.3f, and the scheme before it %.3f", scheme, hit, previous)
		}
		if want := hit*m["hops_success"] + (1-hit)*15; math.Abs(m["hops"]-want) > 1e-9 {
			t.Errorf("%s has %v hops; a failure counts all 15, which makes %v", scheme, m["hops"], want)
		}
		previous = hit
	}
}

func TestOnlyFreshetFindsFilesWithNoDatastore(t *testing.T) {
	p := tiny()
	p.Store, p.HTL = 0, 8
	ring, paper := measure(t, p, "freshet")["hit_ratio"], measure(t, p, "shortcuts")["hit_ratio"]
	if ring < 0.95 || paper > 0.5 {
		t.Errorf("freshet hits %.3f, and shortcuts %.3f", ring, paper)
	}
}

func TestOneSeedGivesOneResult(t *testing.T) {
	for _, s := range Experiment.Schemes {
		a, err := Experiment.RunOne(t.Context(), tiny(), s.Name, 7)
		b, _ := Experiment.RunOne(t.Context(), tiny(), s.Name, 7)
		if err != nil || !reflect.DeepEqual(a, b) {
			t.Errorf("%s gave %v and then %v (%v)", s.Name, a.Metrics, b.Metrics, err)
		}
		for _, figure := range Experiment.Figures {
			if len(a.Curves[figure.Curve]) == 0 {
				t.Errorf("%s has no curve %s, only %v", s.Name, figure.Curve, slices.Sorted(maps.Keys(a.Curves)))
			}
		}
	}
}

func TestEachTopologyHasItsLinksAndConnectsThePeers(t *testing.T) {
	for topology, want := range map[string]int{"ring": 40, "ring+random": 120, "tree": 39, "tree+random": 119, "star+random": 119, "random": 80} {
		p := tiny()
		p.Topology = topology
		if got := len(p.links(generator(1, forLinks))); got != want {
			t.Errorf("%s has %d links, want %d", topology, got, want)
		}
		if hit := measure(t, p, "freshet")["hit_ratio"]; hit < 0.98 {
			t.Errorf("from %s, freshet hits %v", topology, hit)
		}
	}
}

func TestTurnsAreTakenAtTheirRate(t *testing.T) {
	for _, chance := range []float64{0.01, 0.5, 1} {
		taken := slices.Collect(turns(1000, 1000, chance, generator(1, forRequests)))
		if got := float64(len(taken)) / 1e6; math.Abs(got/chance-1) > 0.03 {
			t.Errorf("with chance %v, %v were taken", chance, got)
		}
	}
}

func TestShortTraceEndsTheRunWithANote(t *testing.T) {
	p := tiny()
	p.Trace = filepath.Join(t.TempDir(), "keys")
	if err := os.WriteFile(p.Trace, []byte("a\nb\na\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	outcome, err := Experiment.RunOne(t.Context(), p, "lru", 1)
	if err != nil || !strings.Contains(strings.Join(outcome.Notes, "\n"), "the trace ends") || outcome.Metrics["hit_ratio"] != 1 {
		t.Errorf("got %v, %q, %v", outcome.Metrics, outcome.Notes, err)
	}
}

func TestImpossibleSetUpsAreRefusedWithTheMend(t *testing.T) {
	for mend, spoil := range map[string]func(*Params){
		"raise --steps":        func(p *Params) { p.Steps = 200 },
		"raise --insert-steps": func(p *Params) { p.Load = 201 },
		"lower --load":         func(p *Params) { p.Load, p.Nodes = 200, 100_000 },
		"raise --load":         func(p *Params) { p.Load, p.Nodes = 0.01, 2 },
	} {
		p := tiny()
		spoil(&p)
		if _, err := Experiment.RunOne(t.Context(), p, "lru", 1); err == nil || !strings.Contains(err.Error(), mend) {
			t.Errorf("got %v, want %q", err, mend)
		}
	}
}
