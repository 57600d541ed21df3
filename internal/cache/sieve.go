package cache

// Sieve is one queue, and a hand that goes from old keys to young and evicts the first that
// was not requested since it last passed. (Zhang, Yang, Yue, Vigfusson and Rashmi, "SIEVE is
// Simpler than LRU", NSDI 2024.)
type Sieve[K comparable] struct {
	lists[K]
	capacity int64
	hand     int32 // a slot, or the sentinel
}

// NewSieve returns an empty cache.
func NewSieve[K comparable](capacity int64) *Sieve[K] {
	return &Sieve[K]{newLists[K](), capacity, int32(probation)}
}

// Request implements [Policy].
func (c *Sieve[K]) Request(key K) bool {
	_, e := c.find(key)
	if e != nil {
		e.credit = 1
	}
	return e != nil
}

// Add implements [Policy].
func (c *Sieve[K]) Add(key K, size int64, evicted *[]K) bool {
	if c.Has(key) {
		return true
	}
	if size > c.capacity {
		return false
	}
	for c.Used()+size > c.capacity {
		slot, e := c.hand, &c.entries[c.hand]
		if c.hand = e.next; slot == int32(probation) || e.credit > 0 {
			e.credit = 0
		} else {
			*evicted = append(*evicted, c.remove(slot))
		}
	}
	c.insert(key, size, probation)
	return true
}

// Remove implements [Policy].
func (c *Sieve[K]) Remove(key K) {
	if slot, e := c.find(key); e != nil {
		if c.hand == slot {
			c.hand = e.next
		}
		c.remove(slot)
	}
}
