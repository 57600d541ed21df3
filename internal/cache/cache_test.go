package cache

import (
	"math/rand/v2"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// mix spreads a key over all 64 bits.
func mix(key uint64) uint64 { return rand.NewPCG(key, 0).Uint64() }

var policies = map[string]func(capacity int64) Policy[uint64]{
	"lru":      func(n int64) Policy[uint64] { return NewLRU[uint64](n) },
	"fifo":     func(n int64) Policy[uint64] { return NewFIFO[uint64](n) },
	"lfu":      func(n int64) Policy[uint64] { return NewLFU[uint64](n) },
	"picker":   func(n int64) Policy[uint64] { return NewPicker(n, func(held []uint64) int { return len(held) / 2 }) },
	"ranked":   func(n int64) Policy[uint64] { return NewRanked(n, func(k uint64) uint64 { return k }) },
	"adaptive": func(n int64) Policy[uint64] { return NewAdaptive[uint64](n) },
	"s3fifo":   func(n int64) Policy[uint64] { return NewS3FIFO[uint64](n) },
	"sieve":    func(n int64) Policy[uint64] { return NewSieve[uint64](n) },
	"wtinylfu": func(n int64) Policy[uint64] { return NewWTinyLFU(n, 64, mix) },
	"tinylfu":  func(n int64) Policy[uint64] { return NewTinyLFU(n, 64, mix) },
}

func TestPoliciesAccountForEveryKey(t *testing.T) {
	for name, newPolicy := range policies {
		t.Run(name, rapid.MakeCheck(func(t *rapid.T) {
			const capacity = 20
			c, held := newPolicy(capacity), map[uint64]int64{}
			key := rapid.Uint64Range(0, 15)
			t.Repeat(map[string]func(*rapid.T){
				"read": func(t *rapid.T) {
					k := key.Draw(t, "key")
					size := int64(k*k%23) + 1
					if _, want := held[k]; c.Request(k) != want {
						t.Fatalf("Request(%d) = %v", k, !want)
					}
					var evicted []uint64
					if c.Add(k, size, &evicted) {
						held[k] = size
					} else if len(evicted) > 0 {
						t.Fatalf("a refusal evicted %v", evicted)
					}
					for _, e := range evicted {
						delete(held, e)
					}
				},
				"remove": func(t *rapid.T) {
					k := key.Draw(t, "key")
					c.Remove(k)
					delete(held, k)
				},
				"": func(t *rapid.T) {
					var used int64
					for _, size := range held {
						used += size
					}
					if c.Used() != used || c.Len() != len(held) || used > capacity {
						t.Fatalf("%d keys of size %d, want %d of %d", c.Len(), c.Used(), len(held), used)
					}
				},
			})
		}))
	}
}

// read requests each key in turn, offers it on a miss, and returns what was evicted.
func read(c Policy[uint64], keys ...uint64) (evicted []uint64) {
	for _, k := range keys {
		if !c.Request(k) {
			c.Add(k, 1, &evicted)
		}
	}
	return evicted
}

func TestEvictionOrder(t *testing.T) {
	for name, want := range map[string][]uint64{"lru": {2, 3}, "fifo": {1, 2}, "ranked": {3, 4}} {
		if got := read(policies[name](3), 1, 2, 3, 1, 4, 5); !slices.Equal(got, want) {
			t.Errorf("%s evicted %v, want %v", name, got, want)
		}
	}
}

func TestSievesHandKeepsItsPlace(t *testing.T) {
	if got, want := read(NewSieve[uint64](3), 1, 2, 3, 1, 4, 5, 6, 7), []uint64{2, 3, 4, 5}; !slices.Equal(got, want) {
		t.Errorf("evicted %v, want %v", got, want)
	}
}

func TestScanResistance(t *testing.T) {
	for _, c := range []Policy[uint64]{NewS3FIFO[uint64](100), NewWTinyLFU(100, 10_000, mix)} {
		read(c, slices.Repeat(span(0, 80), 5)...)
		if read(c, span(1000, 1000)...); countHeld(c, span(0, 80)) < 79 {
			t.Errorf("%T lost popular keys to a scan", c)
		}
	}
}

func TestTinyLFUShrinksFromTheLeastFrequent(t *testing.T) {
	c := NewTinyLFU(3, 10_000, mix)
	var evicted []uint64
	for key := range uint64(3) {
		c.Add(key, 1, &evicted)
	}
	for _, key := range []uint64{0, 1, 1, 1, 2} {
		c.Request(key)
	}
	if c.Resize(1, &evicted); len(evicted) != 2 || !c.Has(1) || c.Used() != 1 {
		t.Errorf("evicted %v, and holds %d", evicted, c.Used())
	}
}

func TestTinyLFUSurvivesAScan(t *testing.T) {
	c := NewTinyLFU(3, 10_000, mix)
	read(c, 1, 2, 3, 1, 2, 3)
	for k := range uint64(500) {
		if evicted := read(c, 100+k); len(evicted) > 0 {
			t.Fatalf("a key read once evicted %v", evicted)
		}
	}
}

func TestLazyEvictFindsTheLeastFrequent(t *testing.T) {
	c := NewTinyLFU(3, 10_000, mix)
	read(c, 1, 2, 3, 1, 1, 1, 3, 3, 3)
	if c.Request(4); c.Wants(4) {
		t.Error("a key read once is wanted in place of another")
	}
	if got := read(c, 4); !slices.Equal(got, []uint64{2}) {
		t.Errorf("evicted %v, want [2]", got)
	}
}

func TestTinyLFUForgetsOldPopularity(t *testing.T) {
	c := NewTinyLFU(1, 100, mix)
	read(c, slices.Repeat([]uint64{1}, 1000)...)
	if got := read(c, slices.Repeat([]uint64{2}, 100)...); !slices.Equal(got, []uint64{1}) {
		t.Errorf("evicted %v, want [1]", got)
	}
}

func TestLargeKeyMustBeatEveryVictim(t *testing.T) {
	c := NewTinyLFU(2, 10_000, mix)
	read(c, 1, 2, 2, 2, 2)
	var evicted []uint64
	for requests := 1; requests <= 5; requests++ {
		c.Request(9)
		if got, want := c.Add(9, 2, &evicted), requests == 5; got != want {
			t.Fatalf("after %d requests, admitted = %v", requests, got)
		}
	}
	if !slices.Equal(evicted, []uint64{1, 2}) {
		t.Errorf("evicted %v, want [1 2]", evicted)
	}
}

func TestSketchCountsBehindItsDoorkeeper(t *testing.T) {
	s, hash := newSketch(1000), mix(7)
	s.record(hash)
	if s.estimate(hash) != 1 || s.line(hash).counts != [32]uint8{} {
		t.Fatal("a first sighting must count as one, and use no counter")
	}
	for range 8 {
		s.record(hash)
	}
	if got := s.estimate(hash); got != 9 {
		t.Errorf("estimate = %d, want 9", got)
	}
	if s.age(); s.estimate(hash) != 4 {
		t.Errorf("aged estimate = %d, want 4", s.estimate(hash))
	}
}

func TestSketchUpdatesConservatively(t *testing.T) {
	s, hash := newSketch(1000), mix(7)
	shared := s.line(hash).counter(hash, 0)
	*shared = 50 // as if a frequent key used it too
	for range 4 {
		s.record(hash)
	}
	if *shared != 50 || s.estimate(hash) != 4 {
		t.Errorf("shared counter = %d and estimate = %d, want 50 and 4", *shared, s.estimate(hash))
	}
}

func TestIndexAgreesWithASearch(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var index Index[int]
		var keys []int
		for _, key := range rapid.SliceOfN(rapid.IntRange(0, 60), 0, 400).Draw(t, "toggles") {
			at, ok := index.Find(key, func(i int) bool { return keys[i] == key })
			if want := slices.Index(keys, key); ok != (want >= 0) || ok && at != want {
				t.Fatalf("Find(%d) = %d, %v; want %d", key, at, ok, want)
			}
			if !ok {
				index.Insert(key, len(keys))
				keys = append(keys, key)
				continue
			}
			last := len(keys) - 1
			if index.Delete(key, at); at < last {
				index.Move(keys[last], last, at)
			}
			keys[at] = keys[last]
			keys = keys[:last]
		}
	})
}
