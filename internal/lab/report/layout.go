package report

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/lab/topology"
)

// layoutPasses is how often every pair of nodes is adjusted.
const layoutPasses = 60

// layOut places nodes in the unit square so that their distances follow their hops, by
// stochastic descent on the stress (Zheng, Pawar and Goodman). A point is a complex number.
func layOut(g *topology.Graph) []complex128 {
	type spring struct {
		a, b   int
		length float64
	}
	rng := rand.New(rand.NewPCG(1, 1))
	points := make([]complex128, len(g.Names))
	var springs []spring
	longest := 1.0
	for a := range points {
		points[a] = complex(rng.Float64(), rng.Float64())
		hops, _ := g.Towards(a)
		longest = max(longest, float64(slices.Max(hops)))
		for b := range a {
			springs = append(springs, spring{a, b, float64(hops[b])})
		}
	}
	for pass := range layoutPasses {
		// The step falls from one that lets the longest spring relax fully, to a small one.
		step := longest * longest * math.Pow(0.02/(longest*longest), float64(pass)/(layoutPasses-1))
		rng.Shuffle(len(springs), func(i, j int) { springs[i], springs[j] = springs[j], springs[i] })
		for _, s := range springs {
			if s.length == topology.Unreachable {
				s.length = longest
			}
			apart := points[s.a] - points[s.b]
			pull := min(step/(s.length*s.length), 1) * (cmplx.Abs(apart) - s.length) / 2
			move := cmplx.Rect(pull, cmplx.Phase(apart))
			points[s.a], points[s.b] = points[s.a]-move, points[s.b]+move
		}
	}
	return fitToSquare(points)
}

func fitToSquare(points []complex128) []complex128 {
	left, right, bottom, top := math.Inf(1), math.Inf(-1), math.Inf(1), math.Inf(-1)
	for _, p := range points {
		left, right, bottom, top = min(left, real(p)), max(right, real(p)), min(bottom, imag(p)), max(top, imag(p))
	}
	for i, p := range points {
		points[i] = complex((real(p)-left)/max(right-left, 1), (imag(p)-bottom)/max(top-bottom, 1))
	}
	return points
}
