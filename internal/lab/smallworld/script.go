package smallworld

import (
	"iter"
	"math"
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The generators of a trial. They are apart from the network's, so that every scheme gets
// the same workload, and from each other, so that a sweep of one part leaves the rest alone.
const (
	forLinks = iota + 1
	forInserts
	forRequests
)

func generator(seed, purpose uint64) *rand.Rand { return rand.New(rand.NewPCG(seed, purpose)) }

// turn is a peer's chance to act in a step.
type turn struct{ step, peer int }

// turns yields those that are taken, in order, if each is with the same chance. It skips
// the geometric gaps between them, since most are not.
func turns(steps, peers int, chance float64, rng *rand.Rand) iter.Seq[turn] {
	return func(yield func(turn) bool) {
		gap := func() int { return int(rng.ExpFloat64() / -math.Log1p(-chance)) }
		for at := gap(); at < steps*peers; at += 1 + gap() {
			if !yield(turn{at / peers, at % peers}) {
				return
			}
		}
	}
}

// file is a key, and the turn in which it is inserted.
type file struct {
	turn
	key overlay.Key
}

// script is what the peers do, whatever the scheme.
type script struct {
	files []file // in the order of insertion
	// byRank has the files' indices by popularity, which has nothing to do with age.
	byRank []int
	// requests starts afresh each time that it is ranged over.
	requests iter.Seq[turn]
}

func (p Params) script(seed uint64) (s script) {
	rng := generator(seed, forInserts)
	for t := range turns(p.InsertSteps, p.Nodes, p.Load/float64(p.InsertSteps), rng) {
		s.files = append(s.files, file{t, overlay.KeyAt(rng.Uint64())})
	}
	s.byRank = rng.Perm(len(s.files))
	s.requests = func(yield func(turn) bool) {
		turns(p.Steps, p.Nodes, p.Rate, generator(seed, forRequests))(yield)
	}
	return s
}

// wanted is the key of a rank in popularity. While only the first few files exist, those
// stand in for the rest.
func (s script) wanted(rank uint32, existing int) overlay.Key {
	return s.files[s.byRank[int(rank)%len(s.files)]%existing].key
}

// typicalPeer is the first of those whose count of files is nearest to the load.
func (s script) typicalPeer(p Params) (typical int) {
	counts := make([]float64, p.Nodes)
	for _, f := range s.files {
		counts[f.peer]++
	}
	for i, count := range counts {
		if math.Abs(count-p.Load) < math.Abs(counts[typical]-p.Load) {
			typical = i
		}
	}
	return typical
}
