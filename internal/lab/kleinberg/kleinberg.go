// Package kleinberg is the idealised model of the small-world Freenet paper's §V: greedy
// search on a ring in which each node has one shortcut. It is a graph and no protocol, so
// it needs no simulated network.
package kleinberg

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab"
)

// Params is the set-up of a trial.
type Params struct {
	Nodes    int     `flag:"nodes" min:"2" max:"10000000" label:"Nodes" help:"nodes on the ring"`
	Requests int     `flag:"requests" min:"1" max:"10000000" label:"Searches" help:"searches, each between two random nodes"`
	K        int     `flag:"k" min:"1" max:"1000000" label:"K (files)" help:"in misleading-fixed, a datastore holds 2K+1 files"`
	KFactor  float64 `flag:"k-factor" min:"0.01" max:"10000" label:"K ÷ log² n" help:"in misleading, K is this many times log² n"`
}

// Experiment is `freshet sim kleinberg`.
var Experiment = lab.Experiment[Params]{
	Name:     "kleinberg",
	Summary:  "Hops against log² n in an idealised Freenet (Zhang, Goel and Govindan, 2002, §V)",
	Defaults: Params{Nodes: 100_000, Requests: 5000, K: 20, KFactor: 76},
	Schemes: []lab.Scheme{
		{Name: "ideal", Summary: "Theorem 1: a shortcut has length d with a chance in proportion to 1/d"},
		{Name: "misleading", Summary: "Theorem 2: some links mislead, and datastores grow as log² n"},
		{Name: "misleading-fixed", Summary: "some links mislead, and datastores do not grow"},
		{Name: "uniform", Summary: "the control: no link misleads, but a shortcut goes anywhere with the same chance"},
	},
	Metrics: []lab.Metric{
		{Name: "hops", Label: "Hops for each search", Decimals: 1},
		{Name: "hops_per_log2", Label: "Hops ÷ log² n", Decimals: 3},
	},
	Figures: []lab.Figure{
		{Curve: "growth", Title: "Hops as the ring doubles", XLabel: "log² n, to base 2", YLabel: "Hops for each search"},
	},
	Heap: func(p Params, _ string) float64 { return nodeBytes * float64(p.Nodes) },
	Run:  run,
}

// nodeBytes is a node's shortcut, and its weight while the ring is built.
const nodeBytes = 16

// smallestDrawn is the least ring of the figure.
const smallestDrawn = 64

func logSquared(nodes int) float64 { return math.Pow(math.Log2(float64(nodes)), 2) }

// run measures the ring that was asked for and, for the figure, its halves, quarters and so on.
func run(t lab.Trial[Params]) (lab.Outcome, error) {
	p, rng := t.Params, rand.New(rand.NewPCG(t.Seed, 0))
	var growth []lab.Point
	var events int64
	for nodes := p.Nodes; nodes == p.Nodes || nodes >= smallestDrawn; nodes /= 2 {
		t.Progress(1 - float64(nodes)/float64(p.Nodes))
		hops, err := p.newRing(t.Scheme, nodes, rng).searches(t.Context, p.Requests, rng)
		if err != nil {
			return lab.Outcome{}, err
		}
		events += hops
		growth = append(growth, lab.Point{X: logSquared(nodes), Y: float64(hops) / float64(p.Requests)})
	}
	whole := growth[0]
	slices.Reverse(growth)
	return lab.Outcome{
		Metrics: map[string]float64{"hops": whole.Y, "hops_per_log2": whole.Y / whole.X},
		Curves:  map[string][]lab.Point{"growth": growth},
		Events:  events,
	}, nil
}

// ring is evenly spaced nodes, each linked to the two beside it.
type ring struct {
	shortcuts []int // by node
	// misleading is the chance that a hop misleads.
	misleading float64
}

func (p Params) newRing(scheme string, nodes int, rng *rand.Rand) ring {
	r := ring{shortcuts: make([]int, nodes)}
	switch scheme {
	case "misleading":
		r.misleading = 2 / (2*max(1, p.KFactor*logSquared(nodes)) + 1)
	case "misleading-fixed":
		r.misleading = 2 / float64(2*p.K+1)
	}
	// cumulative[i] is the weight of the shortcuts that go up to i+1 nodes clockwise.
	cumulative, total := make([]float64, nodes-1), 0.0
	for i := range cumulative {
		if scheme == "uniform" {
			total++
		} else {
			total += 1 / float64(r.distance(0, i+1))
		}
		cumulative[i] = total
	}
	for node := range r.shortcuts {
		i, _ := slices.BinarySearch(cumulative, total*rng.Float64())
		r.shortcuts[node] = (node + i + 1) % nodes
	}
	return r
}

func (r ring) distance(a, b int) int {
	apart := max(a-b, b-a)
	return min(apart, len(r.shortcuts)-apart)
}

// searches returns the hops of so many in all.
func (r ring) searches(ctx context.Context, count int, rng *rand.Rand) (hops int64, err error) {
	nodes := len(r.shortcuts)
	for i := 0; i < count && ctx.Err() == nil; i++ {
		for at, target := rng.IntN(nodes), rng.IntN(nodes); at != target; hops++ {
			if rng.Float64() < r.misleading {
				at = rng.IntN(nodes) // as in Theorem 2's proof, all progress is lost
			} else {
				at = r.nearestLink(at, target)
			}
		}
	}
	return hops, ctx.Err()
}

func (r ring) nearestLink(at, target int) int {
	nodes, best := len(r.shortcuts), r.shortcuts[at]
	for _, beside := range [...]int{(at + 1) % nodes, (at + nodes - 1) % nodes} {
		if r.distance(beside, target) < r.distance(best, target) {
			best = beside
		}
	}
	return best
}
