package freshness

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/stat/distuv"
)

// churnSpan is the cycles in which the share --churn of the peers leave.
const churnSpan = 100

// meanLife is how many cycles a peer that is not a master must last, on average, for
// the network to have its churn.
func (p Params) meanLife() float64 {
	return float64(p.Nodes-p.masters()) * churnSpan / (p.Churn * float64(p.Nodes))
}

// exit is a peer's leaving, and its successor's way in.
type exit struct {
	seat, through int
	crash         bool
}

// lives decides when peers leave. A life is MinLife cycles and a Weibull variate more.
type lives struct {
	params Params
	rng    *rand.Rand
	scale  float64
	ending map[int][]int // seats, by cycle
}

// newLives starts each peer partway through a life, as in a network that has long been
// running. Were all new, the many short lives would make a burst of exits at first.
func newLives(p Params, seed uint64) *lives {
	l := &lives{params: p, rng: forLives.rand(seed), ending: map[int][]int{}}
	if p.Churn == 0 {
		return l
	}
	least := float64(p.MinLife)
	l.scale = (p.meanLife() - least) / math.Gamma(1+1/p.LifeShape)
	// What is left of a life has a density in proportion to the chance of living that long:
	// flat up to the least, and beyond it that of a power of a gamma variate.
	gamma := distuv.Gamma{Alpha: 1 / p.LifeShape, Beta: 1, Src: l.rng}
	for seat := p.masters(); seat < p.Nodes; seat++ {
		left := l.rng.Float64() * p.meanLife()
		if left >= least {
			left = l.span(gamma.Rand())
		}
		l.end(seat, left)
	}
	return l
}

// span makes a life of a variate, which is exponential for a whole one.
func (l *lives) span(variate float64) float64 {
	return float64(l.params.MinLife) + l.scale*math.Pow(variate, 1/l.params.LifeShape)
}

func (l *lives) end(seat int, at float64) {
	if at < math.MaxInt32 { // later than any trial ends
		cycle := int(math.Round(at))
		l.ending[cycle] = append(l.ending[cycle], seat)
	}
}

// exits returns those of a cycle, and starts the successors' lives.
func (l *lives) exits(cycle int) (exits []exit) {
	nodes := l.params.Nodes
	for _, seat := range l.ending[cycle] {
		other := (seat + 1 + l.rng.IntN(nodes-1)) % nodes
		exits = append(exits, exit{seat, other, l.rng.Float64() < l.params.Crashes})
		l.end(seat, float64(cycle)+l.span(l.rng.ExpFloat64()))
	}
	delete(l.ending, cycle)
	return exits
}
