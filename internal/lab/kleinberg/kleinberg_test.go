package kleinberg

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"

	"github.com/freshet-p2p/freshet/internal/lab"
)

func measure(t *testing.T, scheme string, nodes int) lab.Outcome {
	t.Helper()
	p := Experiment.Defaults
	p.Nodes, p.Requests = nodes, 1000
	outcome, err := Experiment.RunOne(t.Context(), p, scheme, 1)
	if err != nil {
		t.Fatal(err)
	}
	return outcome
}

func TestHopsGrowAsLogSquaredOnlyUnderTheTheoremsTerms(t *testing.T) {
	for scheme, holds := range map[string]bool{"ideal": true, "misleading": true, "misleading-fixed": false, "uniform": false} {
		small, large := measure(t, scheme, 1000).Metrics["hops_per_log2"], measure(t, scheme, 100_000).Metrics["hops_per_log2"]
		if holds && (small < 0.2 || large > 0.3) || !holds && large < 2*small {
			t.Errorf("%s takes %.3f log² n hops at 1,000 nodes, and %.3f at 100,000", scheme, small, large)
		}
	}
}

func TestShortcutsFallOffAsOneOverTheirLength(t *testing.T) {
	r := Experiment.Defaults.newRing("ideal", 100_000, rand.New(rand.NewPCG(1, 1)))
	lengths := map[int]float64{}
	for node, end := range r.shortcuts {
		lengths[r.distance(node, end)]++
	}
	for _, d := range []int{2, 4, 8} {
		if got := lengths[1] / lengths[d]; math.Abs(got/float64(d)-1) > 0.1 || lengths[0] > 0 {
			t.Errorf("length 1 is %.2f times as common as %d, and %v go nowhere", got, d, lengths[0])
		}
	}
}

func TestTwoNodesAreHalfAHopApart(t *testing.T) {
	if hops := measure(t, "ideal", 2).Metrics["hops"]; math.Abs(hops-0.5) > 0.05 {
		t.Errorf("got %v", hops)
	}
}

func TestOneSeedGivesOneResult(t *testing.T) {
	a, b := measure(t, "misleading-fixed", 512), measure(t, "misleading-fixed", 512)
	if !reflect.DeepEqual(a, b) || len(a.Curves["growth"]) != 4 {
		t.Errorf("got %v and then %v", a, b)
	}
}
