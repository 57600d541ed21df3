package cache

const (
	// A spare key competes for room after spareCost repeats for each mean size that it takes, and
	// after steady at most.
	spareCost, steady = 4, 6
	// maxTallied bounds the keys in each generation of a [tally].
	maxTallied = 1 << 13
)

// AddSpare counts a request for a key that another cache holds, so that a miss here costs little,
// and is [Adaptive.Add] for it. The key competes for room only if it is in steady demand, which
// takes more requests the larger it is. Otherwise it has what room is free, and is among the first to leave.
func (c *Adaptive[K]) AddSpare(key K, size int64, evicted *[]K) bool {
	if c.Has(key) {
		return true
	}
	repeats := int64(c.spares.add(key, min(c.Len()+leastHistory/2, maxTallied))) - 1
	if repeats >= steady || repeats > 0 && repeats*c.meanSize() >= spareCost*size {
		return c.Restore(key, size, standingProtected, evicted)
	}
	return c.Used()-c.size[superseded]+size <= c.capacity && c.Restore(key, size, standingSuperseded, evicted)
}

// tally counts the recent requests for spare keys. In history they would crowd out the keys that
// only this cache can hold. It forgets a generation at a time.
type tally[K comparable] struct{ young, old map[K]uint8 }

func (t *tally[K]) add(key K, limit int) uint8 {
	count := min(max(t.young[key], t.old[key]), 254) + 1
	if t.young == nil || len(t.young) >= limit {
		t.young, t.old = map[K]uint8{}, t.young
	}
	t.young[key] = count
	return count
}
