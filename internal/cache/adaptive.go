package cache

import "iter"

// Adaptive is the policy of live nodes. It weighs recency, frequency and size, and has
// nothing to set but its capacity.
//
// As in [S3FIFO], a new key is on probation, and is protected if it is requested again
// there or soon after its eviction. A request earns a key credit, twice as much if it is
// smaller than the mean, and each credit saves a protected key from eviction once. As in
// ARC (Megiddo and Modha, FAST 2003), probation's share follows the workload: a miss that a
// little more room would have made a hit moves room to the list that evicted the key.
//
// Keys that their owner has called superseded leave before any other.
type Adaptive[K comparable] struct {
	lists[K]
	capacity int64
	target   float64 // probation's share of the capacity
	// evicted is the total size that has left each list. An entry in history has, in place
	// of its size, the total of the list that it left, as it was then.
	evicted [maxLists]int64
	spares  tally[K]
}

const (
	maxCredit = 7

	firstTarget, leastTarget, mostTarget = 0.1, 0.05, 0.9
	// nearMiss is the share of the capacity that counts as a little more room, and
	// targetStep the share of a key's size that such a miss moves.
	nearMiss, targetStep = 0.25, 0.5

	// History has half as many keys again as are held, and leastHistory more.
	leastHistory = 512
	// proven is how many requests earn protection, however long ago the first was.
	proven = 3
)

// NewAdaptive returns an empty cache.
func NewAdaptive[K comparable](capacity int64) *Adaptive[K] {
	return &Adaptive[K]{lists: newLists[K](), capacity: capacity, target: firstTarget}
}

// Request implements [Policy].
func (c *Adaptive[K]) Request(key K) bool {
	slot, e := c.find(key)
	switch {
	case e == nil:
		c.remember(key).requests = 1
		return false
	case e.list == history:
		e.requests = min(e.requests+1, proven)
		c.move(slot, history)
		return false
	}
	if e.credit++; e.size < c.meanSize() {
		e.credit++
	}
	e.credit = min(e.credit, maxCredit)
	c.move(slot, max(e.list, probation)) // a superseded key is of use after all
	return true
}

// Frequency is how many requests for key are remembered, up to a few.
func (c *Adaptive[K]) Frequency(key K) uint32 {
	_, e := c.find(key)
	switch {
	case e == nil:
		return 0
	case e.list == history:
		return uint32(e.requests)
	}
	return 1 + uint32(e.credit)
}

// Wants reports whether a key that is not held is worth fetching for the cache's sake: there
// is room for it, or its requests have earned protection.
func (c *Adaptive[K]) Wants(key K) bool {
	if _, full := c.Victim(); !full {
		return c.capacity > 0
	}
	_, e := c.find(key)
	return e != nil && e.list == history && c.earnedProtection(e)
}

// Victim returns the key that a protected newcomer would displace, unless a key of the mean
// size would fit in the room that is free or superseded, or that probation has to spare.
func (c *Adaptive[K]) Victim() (key K, full bool) {
	if c.Used()-c.size[superseded]+c.meanSize() <= c.capacity || float64(c.size[probation]) > 2*c.target*float64(c.capacity) {
		return key, false
	}
	from := protected
	if c.len[protected] == 0 {
		from = probation
	}
	_, e := c.oldest(from)
	return e.key, true
}

// Add implements [Policy]. It refuses only a key that is larger than the cache.
func (c *Adaptive[K]) Add(key K, size int64, evicted *[]K) bool {
	slot, e := c.find(key)
	if e != nil && e.list != history {
		return true
	}
	if size > c.capacity {
		return false
	}
	to, credit := probation, uint8(0)
	if e != nil {
		if c.adapt(e, size); c.earnedProtection(e) {
			to, credit = protected, e.credit
		}
		c.remove(slot)
	}
	c.shrinkTo(c.capacity-size, evicted)
	c.insert(key, size, to).credit = credit
	return true
}

// Supersede makes key, if it is held, one of the first to leave. A request undoes that.
func (c *Adaptive[K]) Supersede(key K) {
	if slot, e := c.find(key); e != nil && e.list > superseded {
		c.move(slot, superseded)
	}
}

// Inherit gives successor the standing of key, now or when it is added. A successor that
// was never added passes it on in turn.
func (c *Adaptive[K]) Inherit(key, successor K) {
	_, e := c.find(key)
	if e == nil || e.list != protected && e.credit == 0 && e.requests < proven {
		return
	}
	credit := e.credit
	slot, heir := c.find(successor)
	if heir == nil {
		heir = c.remember(successor)
	} else if heir.list != history {
		c.move(slot, protected)
	}
	if heir.credit = max(heir.credit, credit); heir.list == history {
		heir.requests = proven
	}
}

// Standing is what a cache has learnt of a key, in a form that can be stored. Zero is that
// of a new key, and any value is safe to restore.
type Standing uint8

const (
	standingProtected Standing = (maxCredit + 1) << iota
	standingSuperseded
)

// All yields what is held, in the order in which to [Adaptive.Restore] it.
func (c *Adaptive[K]) All() iter.Seq2[K, Standing] {
	flags := [maxLists]Standing{superseded: standingSuperseded, protected: standingProtected}
	return func(yield func(K, Standing) bool) {
		for in := superseded; in <= protected; in++ {
			for slot := c.entries[in].next; slot != int32(in); slot = c.entries[slot].next {
				if e := &c.entries[slot]; !yield(e.key, flags[in]|Standing(e.credit)) {
					return
				}
			}
		}
	}
}

// Restore is [Adaptive.Add] for a key that an earlier cache held.
func (c *Adaptive[K]) Restore(key K, size int64, standing Standing, evicted *[]K) bool {
	if !c.Add(key, size, evicted) {
		return false
	}
	slot, e := c.find(key)
	e.credit = uint8(standing & maxCredit)
	if standing&standingSuperseded != 0 {
		c.move(slot, superseded)
	} else if standing&standingProtected != 0 {
		c.move(slot, protected)
	}
	return true
}

// Grow makes room in memory for so many more keys.
func (c *Adaptive[K]) Grow(keys int) { c.grow(keys) }

// Resize changes the capacity, and appends to evicted the keys that no longer fit.
func (c *Adaptive[K]) Resize(capacity int64, evicted *[]K) {
	c.capacity = capacity
	c.shrinkTo(capacity, evicted)
}

// Keys lists what is held.
func (c *Adaptive[K]) Keys() (keys []K) {
	for key := range c.All() {
		keys = append(keys, key)
	}
	return keys
}

func (c *Adaptive[K]) meanSize() int64 { return c.Used() / int64(max(c.Len(), 1)) }

// since is how much more room the list that evicted a key would have needed to hold it still.
func (c *Adaptive[K]) since(e *entry[K]) int64 { return c.evicted[e.left] - e.size }

func (c *Adaptive[K]) earnedProtection(e *entry[K]) bool {
	return e.requests >= proven || e.requests > 1 && c.since(e) <= c.capacity
}

func (c *Adaptive[K]) adapt(e *entry[K], size int64) {
	if e.left == history || c.since(e) > max(size, int64(nearMiss*float64(c.capacity))) {
		return
	}
	step := targetStep * float64(size) / float64(max(c.capacity, 1))
	if e.left == protected {
		step = -step
	}
	c.target = min(max(c.target+step, leastTarget), mostTarget)
}

// overTarget is the list that must give up room.
func (c *Adaptive[K]) overTarget() list {
	if c.len[protected] == 0 || c.len[probation] > 0 && float64(c.size[probation]) >= c.target*float64(c.capacity) {
		return probation
	}
	return protected
}

func (c *Adaptive[K]) shrinkTo(limit int64, evicted *[]K) {
	for c.Used() > limit {
		if c.len[superseded] > 0 {
			slot, _ := c.oldest(superseded)
			*evicted = append(*evicted, c.remove(slot))
			continue
		}
		from := c.overTarget()
		slot, e := c.oldest(from)
		if e.credit > 0 {
			if e.credit--; from == probation {
				e.credit = 0 // spent on protection
			}
			c.move(slot, protected)
			continue
		}
		*evicted = append(*evicted, e.key)
		c.evicted[from] += e.size
		c.unlink(slot)
		e.size, e.left, e.requests = c.evicted[from], from, 1
		c.link(slot, history)
	}
	c.trimHistory()
}

func (c *Adaptive[K]) remember(key K) *entry[K] {
	c.trimHistory()
	return c.insert(key, 0, history)
}

func (c *Adaptive[K]) trimHistory() {
	for c.len[history] >= c.Len()+c.Len()/2+leastHistory {
		slot, _ := c.oldest(history)
		c.remove(slot)
	}
}
