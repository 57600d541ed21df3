package fresh

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Eviction is how the data cache or the path cache picks its victims (the thesis's
// §3.6.1). The zero value is LRU.
type Eviction string

// The ways of evicting.
const (
	LRU    Eviction = "lru"
	FIFO   Eviction = "fifo"
	Random Eviction = "random"
	LFU    Eviction = "lfu"
	// SinkFirst takes an entry with no children, which cuts nobody off, or else by LFU.
	SinkFirst Eviction = "sink-first"
	// RootFirst takes an entry with no parent, which is going stale, or else by FIFO.
	RootFirst Eviction = "root-first"
)

func (l *Layer) newCache(capacity int, eviction Eviction) cache.Policy[*entry] {
	leastUsed := func(held []*entry) int {
		return least(held, func(e *entry) uint64 { return uint64(e.uses)<<40 | e.admitted })
	}
	oldest := func(held []*entry) int { return least(held, func(e *entry) uint64 { return e.admitted }) }
	var pick func([]*entry) int
	switch eviction {
	case FIFO:
		return cache.NewFIFO[*entry](int64(capacity))
	case Random:
		pick = func(held []*entry) int { return l.rng.IntN(len(held)) }
	case LFU:
		pick = leastUsed
	case SinkFirst:
		pick = l.preferring(func(e *entry) bool { return len(e.children) == 0 }, leastUsed)
	case RootFirst:
		pick = l.preferring(func(e *entry) bool { return e.parent == overlay.Nobody }, oldest)
	default:
		return cache.NewLRU[*entry](int64(capacity))
	}
	return cache.NewPicker(int64(capacity), pick)
}

// preferring picks at random among the entries that are wanted out, if there are any.
func (l *Layer) preferring(out func(*entry) bool, otherwise func([]*entry) int) func([]*entry) int {
	return func(held []*entry) int {
		victim, seen := 0, 0
		for i, e := range held {
			if out(e) {
				if seen++; l.rng.IntN(seen) == 0 {
					victim = i
				}
			}
		}
		if seen == 0 {
			return otherwise(held)
		}
		return victim
	}
}

func least(held []*entry, rank func(*entry) uint64) (at int) {
	lowest := rank(held[0])
	for i, e := range held {
		if r := rank(e); r < lowest {
			at, lowest = i, r
		}
	}
	return at
}
