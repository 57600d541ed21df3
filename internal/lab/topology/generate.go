package topology

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
)

// side is the width of the square that nodes are scattered on. Whole numbers give the
// same graph on every processor.
const side = 1 << 20

// Generate returns a connected network that is laid out as a backbone is. Nodes R1, R2 and so on
// are scattered on a square, and each is linked to the nearest earlier one, which makes
// long trunks first. Then the closest pairs are linked, until there are enough links.
func Generate(nodes, links int, seed uint64) *Graph {
	rng := rand.New(rand.NewPCG(seed, 0))
	type pair struct {
		a, b    int
		squared int64
	}
	closer := func(p, q pair) int { return cmp.Compare(p.squared, q.squared) }
	g, xs, ys := new(Graph), make([]int64, nodes), make([]int64, nodes)
	var pairs []pair
	for b := range nodes {
		g.add(fmt.Sprint("R", b+1))
		xs[b], ys[b] = rng.Int64N(side), rng.Int64N(side)
		for a := range b {
			dx, dy := xs[a]-xs[b], ys[a]-ys[b]
			pairs = append(pairs, pair{a, b, dx*dx + dy*dy})
		}
		if b > 0 {
			g.link(slices.MinFunc(pairs[len(pairs)-b:], closer).a, b)
			links--
		}
	}
	slices.SortStableFunc(pairs, closer)
	for _, p := range pairs {
		if links > 0 && g.link(p.a, p.b) {
			links--
		}
	}
	return g
}
