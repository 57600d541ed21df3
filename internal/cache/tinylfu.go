package cache

// TinyLFU admits a key only if it was requested more often, lately, than the keys
// that it would replace. It evicts by LazyEvict: each request moves a hand one
// slot on, and the least frequent key that the hand has passed is the victim.
// (Einziger, Friedman and Kantor, "Shades", Computer Networks, 2016, §4.1.)
type TinyLFU[K comparable] struct {
	capacity, used int64
	hash           func(K) uint64

	index        Index[K]
	slots        []slot[K]
	hand, victim int

	sketch         sketch // for keys that are not held; a held key counts in its slot
	sample, counts int
}

type slot[K comparable] struct {
	key       K
	size      int64
	frequency uint32
}

// furtherVictimSearch is how many slots are compared to find each victim after
// the first, when a large key needs the room of several.
const furtherVictimSearch = 8

// NewTinyLFU returns a cache whose memory of requests is halved whenever it
// reaches sample of them. The hash must spread keys over all 64 bits.
func NewTinyLFU[K comparable](capacity int64, sample int, hash func(K) uint64) *TinyLFU[K] {
	return &TinyLFU[K]{
		capacity: capacity, hash: hash,
		sketch: newSketch(sample), sample: sample,
	}
}

// Request implements [Policy].
func (c *TinyLFU[K]) Request(key K) bool {
	i, held := c.find(key)
	if held {
		c.slots[i].frequency++
	} else {
		c.sketch.record(c.hash(key))
	}
	c.advance(len(c.slots))
	if c.counts++; c.counts >= c.sample {
		c.age()
	}
	return held
}

// Frequency estimates how often key was requested lately.
func (c *TinyLFU[K]) Frequency(key K) uint32 {
	if i, held := c.find(key); held {
		return c.slots[i].frequency
	}
	return c.sketch.estimate(c.hash(key))
}

// Wants reports whether a key that is not held, of the size that is usual here,
// would be admitted now.
func (c *TinyLFU[K]) Wants(key K) bool {
	if len(c.slots) == 0 {
		return c.capacity > 0
	}
	if c.used+c.used/int64(len(c.slots)) <= c.capacity {
		return true
	}
	return c.sketch.estimate(c.hash(key)) > c.slots[c.victim].frequency
}

// Has implements [Policy].
func (c *TinyLFU[K]) Has(key K) bool {
	_, held := c.find(key)
	return held
}

// Add implements [Policy].
func (c *TinyLFU[K]) Add(key K, size int64, evicted *[]K) bool {
	if c.Has(key) {
		return true
	}
	if size > c.capacity {
		return false
	}
	frequency := c.sketch.estimate(c.hash(key))
	staying, ok := c.makeRoom(size, frequency)
	if !ok {
		return false
	}
	if staying < len(c.slots) {
		c.victim = staying // the newcomer only just beat the last victim
	}
	for len(c.slots) > staying {
		*evicted = append(*evicted, c.dropLast())
	}
	c.index.Insert(key, len(c.slots))
	c.slots = append(c.slots, slot[K]{key, size, frequency})
	c.used += size
	return true
}

// makeRoom gathers victims at the end of the slots, until they would free size,
// and returns how many slots are left. It fails at a victim that is requested as
// often as the newcomer.
func (c *TinyLFU[K]) makeRoom(size int64, frequency uint32) (staying int, ok bool) {
	staying = len(c.slots)
	for lack := c.used + size - c.capacity; lack > 0; {
		if staying < len(c.slots) {
			c.victim = c.hand % staying
			for range furtherVictimSearch {
				c.advance(staying)
			}
		}
		if c.slots[c.victim].frequency >= frequency {
			return 0, false
		}
		lack -= c.slots[c.victim].size
		staying--
		c.swap(c.victim, staying)
	}
	return staying, true
}

// Resize changes the capacity, and appends to evicted the keys that no longer fit.
func (c *TinyLFU[K]) Resize(capacity int64, evicted *[]K) {
	for c.capacity = capacity; c.used > capacity; {
		key := c.slots[c.victim].key
		*evicted = append(*evicted, key)
		c.Remove(key)
		for range furtherVictimSearch {
			c.advance(len(c.slots))
		}
	}
}

// Remove implements [Policy].
func (c *TinyLFU[K]) Remove(key K) {
	i, held := c.find(key)
	if !held {
		return
	}
	c.swap(i, len(c.slots)-1)
	c.dropLast()
	if c.victim >= len(c.slots) {
		c.victim = 0
	}
}

// Len implements [Policy].
func (c *TinyLFU[K]) Len() int { return len(c.slots) }

// Used implements [Policy].
func (c *TinyLFU[K]) Used() int64 { return c.used }

func (c *TinyLFU[K]) find(key K) (slot int, held bool) {
	return c.index.Find(key, func(i int) bool { return c.slots[i].key == key })
}

// advance is one step of LazyEvict, over the first n slots.
func (c *TinyLFU[K]) advance(n int) {
	if n == 0 {
		return
	}
	if c.hand++; c.hand >= n {
		c.hand = 0
	}
	if c.slots[c.hand].frequency < c.slots[c.victim].frequency {
		c.victim = c.hand
	}
}

func (c *TinyLFU[K]) age() {
	c.counts /= 2
	c.sketch.age()
	for i := range c.slots {
		c.slots[i].frequency /= 2
	}
}

func (c *TinyLFU[K]) swap(i, j int) {
	c.index.Move(c.slots[i].key, i, j)
	if i != j {
		c.index.Move(c.slots[j].key, j, i)
	}
	c.slots[i], c.slots[j] = c.slots[j], c.slots[i]
}

func (c *TinyLFU[K]) dropLast() K {
	last := c.slots[len(c.slots)-1]
	c.slots = c.slots[:len(c.slots)-1]
	c.index.Delete(last.key, len(c.slots))
	c.used -= last.size
	return last.key
}
