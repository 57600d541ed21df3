package freshness

import (
	"math"
	"math/rand/v2"
)

// crowdSpread is the standard deviation of the queries that an update draws, as a share
// of their mean: 25 of 75 in the thesis.
const crowdSpread = 1.0 / 3

// stories is the flash crowds of the thesis's §4.1.4. The items take turns as a blog's
// newest story. Each comment on one is an update, and brings a crowd of readers.
type stories struct {
	params   Params
	rng      *rand.Rand
	cycle    int
	opened   int
	upcoming map[int]batch // by cycle
}

func newStories(p Params, seed uint64) *stories {
	return &stories{params: p, rng: forStories.rand(seed), upcoming: map[int]batch{}}
}

func (s *stories) next() (batch, bool) {
	p := s.params
	// Stories open at the pace that makes Rate queries a cycle in the long run.
	for ; float64(s.opened*p.Comments)*p.Crowd <= float64(s.cycle)*float64(p.Rate); s.opened++ {
		for range p.Comments {
			s.comment(uint32(s.opened%p.Items), s.cycle+int(s.rng.ExpFloat64()*p.StoryLife))
		}
	}
	b := s.upcoming[s.cycle]
	delete(s.upcoming, s.cycle)
	s.cycle++
	return b, true
}

func (s *stories) comment(item uint32, cycle int) {
	b := s.upcoming[cycle]
	b.updates = append(b.updates, item)
	s.upcoming[cycle] = b

	at := float64(cycle + 1)
	for range int(math.Round(s.params.Crowd * (1 + crowdSpread*s.rng.NormFloat64()))) {
		at += s.rng.ExpFloat64() * s.params.CrowdGap
		b := s.upcoming[int(at)]
		b.queries = append(b.queries, item)
		s.upcoming[int(at)] = b
	}
}
