package cache

import (
	"maps"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

func span(from, n uint64) (keys []uint64) {
	for k := range n {
		keys = append(keys, from+k)
	}
	return keys
}

// popular is a full cache of the keys below 100, each read often.
func popular() *Adaptive[uint64] {
	c := NewAdaptive[uint64](100)
	read(c, slices.Repeat(span(0, 100), 10)...)
	return c
}

func countHeld(c Policy[uint64], keys []uint64) (held int) {
	for _, k := range keys {
		if c.Has(k) {
			held++
		}
	}
	return held
}

func TestAdaptiveSurvivesAScanInBoundedMemory(t *testing.T) {
	c := popular()
	read(c, span(1000, 10_000)...)
	if held := countHeld(c, span(0, 100)); held < 90 || len(c.entries) > 300+leastHistory {
		t.Errorf("%d popular keys are left, among %d entries", held, len(c.entries))
	}
	if c.Request(500); c.Wants(500) {
		t.Error("a key read once is wanted")
	}
	if c.Request(500); !c.Wants(500) {
		t.Error("a key read twice is not wanted")
	}
}

func TestProbationGrowsWhenOnlyRecencyCounts(t *testing.T) {
	c := popular()
	for k := range uint64(1000) { // each key is read twice, 20 keys apart
		read(c, 1020+k, 1000+k)
	}
	if held := countHeld(c, span(2000, 20)); held != 20 {
		t.Errorf("%d of the 20 keys that are about to be read are held", held)
	}
}

func TestLargeKeyLeavesBeforeASmallOneReadAsOften(t *testing.T) {
	const small, large = 1, 2
	c := NewAdaptive[uint64](100)
	var evicted []uint64
	c.Restore(small, 10, standingProtected, &evicted)
	c.Restore(large, 90, standingProtected, &evicted)
	c.Request(small)
	c.Request(large)
	if c.Add(3, 10, &evicted); !slices.Equal(evicted, []uint64{large}) {
		t.Errorf("evicted %v", evicted)
	}
}

func TestSuccessorsTakeThePlaceAndStandingOfSupersededKeys(t *testing.T) {
	c := popular()
	for _, k := range span(50, 50) {
		c.Inherit(k, 100+k) // a version that nobody reads
		c.Inherit(100+k, 200+k)
		c.Supersede(k)
	}
	if evicted := read(c, span(250, 50)...); !slices.Equal(evicted, span(50, 50)) {
		t.Errorf("evicted %v", evicted)
	}
	read(c, span(1000, 1000)...)
	if held := countHeld(c, span(250, 50)); held < 40 {
		t.Errorf("%d of 50 successors outlasted a scan", held)
	}
}

func TestARequestUndoesSupersede(t *testing.T) {
	c := popular()
	c.Supersede(7)
	c.Supersede(8)
	if evicted := read(c, 7, 500); !slices.Equal(evicted, []uint64{8}) {
		t.Errorf("evicted %v", evicted)
	}
}

func TestRestoreGivesTheSameCache(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.Int64Range(0, 12).Draw(t, "capacity")
		c, key := NewAdaptive[uint64](capacity), rapid.Uint64Range(0, 20)
		t.Repeat(map[string]func(*rapid.T){
			"read":      func(t *rapid.T) { read(c, key.Draw(t, "key")) },
			"wants":     func(t *rapid.T) { c.Wants(key.Draw(t, "key")) },
			"supersede": func(t *rapid.T) { c.Supersede(key.Draw(t, "key")) },
			"inherit":   func(t *rapid.T) { c.Inherit(key.Draw(t, "key"), key.Draw(t, "successor")) },
		})
		again := NewAdaptive[uint64](capacity)
		for key, standing := range c.All() {
			again.Restore(key, 1, standing, nil)
		}
		if !slices.Equal(again.Keys(), c.Keys()) || !maps.Equal(maps.Collect(again.All()), maps.Collect(c.All())) || int64(len(c.Keys())) != c.Used() {
			t.Fatalf("restored %v from %v", again.Keys(), c.Keys())
		}
	})
}

func TestSpareTakesFreeRoomUntilItIsInSteadyDemand(t *testing.T) {
	c, evicted := NewAdaptive[int](10), []int(nil)
	if !c.AddSpare(100, 1, &evicted) {
		t.Fatal("a spare was refused free room")
	}
	for key := range 10 {
		c.Add(key, 1, &evicted)
	}
	if len(evicted) != 1 || evicted[0] != 100 {
		t.Fatalf("evicted %v, want the spare", evicted)
	}
	for request := range spareCost + 1 {
		if held := c.AddSpare(101, 1, &evicted); held != (request == spareCost) {
			t.Errorf("after %d repeats, held is %v", request, held)
		}
	}
}
