package cachesim

import (
	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/lab"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// policy is as much of [cache.Policy] as the experiment calls.
type policy interface {
	Request(key uint32) (hit bool)
	Add(key uint32, size int64, evicted *[]uint32) (held bool)
}

// setup is what a policy is made from.
type setup struct {
	capacity int64 // in items, or with --bytes in bytes
	sample   int
	survey
}

// scheme is a policy under its name.
type scheme struct {
	name, summary string
	build         func(setup) policy
}

var schemes = []scheme{
	{"lru", "evicts the least recently requested key", func(s setup) policy { return cache.NewLRU[uint32](s.capacity) }},
	{"fifo", "evicts the key that came in first", func(s setup) policy { return cache.NewFIFO[uint32](s.capacity) }},
	{"lfu", "holds the most frequent keys, by exact counts of all", func(s setup) policy { return cache.NewLFU[uint32](s.capacity) }},
	{"tinylfu", "admits by a sketch of recent frequency, and evicts by LazyEvict", func(s setup) policy { return cache.NewTinyLFU(s.capacity, s.sample, hash) }},
	{"s3fifo", "tries new keys in a small queue, and reinserts requested keys in the main one", func(s setup) policy { return cache.NewS3FIFO[uint32](s.capacity) }},
	{"sieve", "evicts the first key that a moving hand finds not requested", func(s setup) policy { return cache.NewSieve[uint32](s.capacity) }},
	{"wtinylfu", "has an LRU window, and admits from it to a segmented LRU by TinyLFU", func(s setup) policy { return cache.NewWTinyLFU(s.capacity, s.sample, hash) }},
	{"belady", "knows the future, and evicts the key that is next requested last", func(s setup) policy { return newBelady(s.capacity, s.next, s.sizeOf) }},
	{"freshet", "the policy of live nodes, which weighs recency, frequency and size", func(s setup) policy { return cache.NewAdaptive[uint32](s.capacity) }},
}

func hash(key uint32) uint64 { return overlay.Mix(uint64(key)) }

func listSchemes() (list []lab.Scheme) {
	for _, s := range schemes {
		list = append(list, lab.Scheme{Name: s.name, Summary: s.summary})
	}
	return list
}

func newPolicy(name string, from setup) policy {
	for _, s := range schemes {
		if s.name == name {
			return s.build(from)
		}
	}
	panic("cachesim: unknown scheme " + name)
}
