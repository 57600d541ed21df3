package cache

// WTinyLFU puts new keys in a small LRU window. One that leaves it enters a segmented LRU
// only if it was requested more often, lately, than the keys that it would replace.
// (Einziger, Friedman and Manes, "TinyLFU", ACM Transactions on Storage, 2017.)
type WTinyLFU[K comparable] struct {
	lists[K]
	capacity, windowSize, protectedSize int64

	hash           func(K) uint64
	sketch         sketch
	sample, counts int
}

// window is the list that other policies keep superseded keys in.
const window = superseded

// NewWTinyLFU returns a cache with a fixed window of 1%, which protects 80% of the rest.
// sample and hash are as for [NewTinyLFU].
func NewWTinyLFU[K comparable](capacity int64, sample int, hash func(K) uint64) *WTinyLFU[K] {
	windowSize := max(1, capacity/100)
	return &WTinyLFU[K]{
		lists: newLists[K](), capacity: capacity, windowSize: windowSize, protectedSize: max(0, capacity-windowSize) * 4 / 5,
		hash: hash, sketch: newSketch(sample), sample: sample,
	}
}

// Request implements [Policy].
func (c *WTinyLFU[K]) Request(key K) bool {
	c.sketch.record(c.hash(key))
	if c.counts++; c.counts >= c.sample {
		c.counts /= 2
		c.sketch.age()
	}
	slot, e := c.find(key)
	if e == nil {
		return false
	}
	if e.list == window {
		c.move(slot, window)
		return true
	}
	for c.move(slot, protected); c.size[protected] > c.protectedSize; {
		oldest, _ := c.oldest(protected)
		c.move(oldest, probation)
	}
	return true
}

// Add implements [Policy].
func (c *WTinyLFU[K]) Add(key K, size int64, evicted *[]K) bool {
	if c.Has(key) {
		return true
	}
	if size > c.windowSize || c.capacity == 0 {
		if !c.makeRoom(key, size, evicted) {
			return false
		}
		c.insert(key, size, probation)
		return true
	}
	for c.size[window]+size > c.windowSize {
		if slot, e := c.oldest(window); c.makeRoom(e.key, e.size, evicted) {
			c.move(slot, probation)
		} else {
			*evicted = append(*evicted, c.remove(slot))
		}
	}
	c.insert(key, size, window)
	return true
}

// makeRoom frees size in the segmented LRU, if key is more frequent than all that must go.
func (c *WTinyLFU[K]) makeRoom(key K, size int64, evicted *[]K) bool {
	lack := c.size[probation] + c.size[protected] + size - (c.capacity - c.windowSize)
	frequency, first := c.sketch.estimate(c.hash(key)), len(*evicted)
	for in := probation; in <= protected; in++ {
		for slot := c.entries[in].next; slot != int32(in) && lack > 0; slot = c.entries[slot].next {
			victim := &c.entries[slot]
			if c.sketch.estimate(c.hash(victim.key)) >= frequency {
				*evicted = (*evicted)[:first]
				return false
			}
			*evicted, lack = append(*evicted, victim.key), lack-victim.size
		}
	}
	if lack > 0 {
		*evicted = (*evicted)[:first]
		return false
	}
	for _, victim := range (*evicted)[first:] {
		c.Remove(victim)
	}
	return true
}
