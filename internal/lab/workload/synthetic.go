package workload

import (
	"cmp"
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// synthetic draws each request independently.
type synthetic struct {
	table           aliasTable
	crowd           crowd
	notes           []string
	drawn, requests int64
	// The crowd has its own generator, so the other requests are the same without it.
	keyRand   *rand.PCG
	crowdRand *rand.Rand
}

func (p Params) newSynthetic(weights []float64, requests int64, seed uint64) *synthetic {
	// Mixed, so that these differ from an experiment's own generators with that seed.
	first := overlay.Mix(seed)
	second := overlay.Mix(first + 1)
	return &synthetic{
		table: newAliasTable(weights),
		crowd: crowd{
			peak:  p.Flash,
			start: cmp.Or(p.FlashAt, defaultFlashAt),
			fade:  cmp.Or(p.FlashFade, defaultFlashFade),
		},
		requests:  requests,
		keyRand:   rand.NewPCG(first, second),
		crowdRand: rand.New(rand.NewPCG(second, first)),
	}
}

func (s *synthetic) Next() (Request, bool) {
	if s.drawn >= s.requests {
		return Request{}, false
	}
	key := s.table.draw(s.keyRand)
	if s.crowd.peak > 0 && s.crowdRand.Float64() < s.crowd.share(s.Done()) {
		key = uint32(len(s.table) - 1)
	}
	s.drawn++
	return Request{Key: key}, true
}

func (s *synthetic) Done() float64   { return float64(s.drawn) / float64(max(s.requests, 1)) }
func (s *synthetic) Notes() []string { return s.notes }
func (s *synthetic) Err() error      { return nil }
func (s *synthetic) Close() error    { return nil }

const (
	// defaultFlashAt is soon after a warm-up that takes half of a run.
	defaultFlashAt   = 0.6
	defaultFlashFade = 0.1
	// risesPerFade is how much faster a crowd gathers than it falls to half.
	risesPerFade = 10
)

// crowd is a flash crowd for the least popular key. Its times are shares of the run.
type crowd struct{ peak, start, fade float64 }

// share of the requests that are the crowd's: a straight rise, then a hyperbola.
func (c crowd) share(now float64) float64 {
	age, rise := now-c.start, c.fade/risesPerFade
	if age < rise {
		return c.peak * max(age, 0) / rise
	}
	return c.peak / (1 + (age-rise)/c.fade)
}
