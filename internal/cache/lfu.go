package cache

import "container/heap"

// LFU is the "Full LFU" of the Shades paper: it admits a key only if it was
// requested more often than the keys that it would replace. It keeps an exact count
// of every key that it has ever seen, so it is a yardstick for the lab, and unfit
// for a live node.
type LFU[K comparable] struct {
	capacity, used int64
	entries        map[K]*lfuEntry[K]
	held           lfuHeap[K]
}

type lfuEntry[K comparable] struct {
	key         K
	count, size int64
	place       int // in the heap, or notHeld
}

const notHeld = -1

// NewLFU returns a cache that holds the most frequently requested keys.
func NewLFU[K comparable](capacity int64) *LFU[K] {
	return &LFU[K]{capacity: capacity, entries: map[K]*lfuEntry[K]{}}
}

func (c *LFU[K]) entry(key K) *lfuEntry[K] {
	e := c.entries[key]
	if e == nil {
		e = &lfuEntry[K]{key: key, place: notHeld}
		c.entries[key] = e
	}
	return e
}

// Request implements [Policy].
func (c *LFU[K]) Request(key K) bool {
	e := c.entry(key)
	if e.count++; e.place == notHeld {
		return false
	}
	heap.Fix(&c.held, e.place)
	return true
}

// Has implements [Policy].
func (c *LFU[K]) Has(key K) bool {
	e := c.entries[key]
	return e != nil && e.place != notHeld
}

// Add implements [Policy].
func (c *LFU[K]) Add(key K, size int64, evicted *[]K) bool {
	e := c.entry(key)
	if e.place != notHeld {
		return true
	}
	if size > c.capacity {
		return false
	}
	var victims []*lfuEntry[K]
	for c.used+size > c.capacity {
		if c.held[0].count >= e.count {
			for _, spared := range victims {
				c.hold(spared)
			}
			return false
		}
		victims = append(victims, c.held[0])
		c.release(c.held[0])
	}
	for _, victim := range victims {
		*evicted = append(*evicted, victim.key)
	}
	e.size = size
	c.hold(e)
	return true
}

// Remove implements [Policy]. The key's count stays.
func (c *LFU[K]) Remove(key K) {
	if c.Has(key) {
		c.release(c.entries[key])
	}
}

// Len implements [Policy].
func (c *LFU[K]) Len() int { return len(c.held) }

// Used implements [Policy].
func (c *LFU[K]) Used() int64 { return c.used }

func (c *LFU[K]) hold(e *lfuEntry[K]) {
	heap.Push(&c.held, e)
	c.used += e.size
}

func (c *LFU[K]) release(e *lfuEntry[K]) {
	heap.Remove(&c.held, e.place)
	c.used -= e.size
}

// lfuHeap is a [heap.Interface] with the least frequent key on top.
type lfuHeap[K comparable] []*lfuEntry[K]

func (h lfuHeap[K]) Len() int           { return len(h) }
func (h lfuHeap[K]) Less(i, j int) bool { return h[i].count < h[j].count }

func (h lfuHeap[K]) Swap(i, j int) {
	h[i], h[j] = h[j], h[i]
	h[i].place, h[j].place = i, j
}

func (h *lfuHeap[K]) Push(x any) {
	e := x.(*lfuEntry[K])
	e.place = len(*h)
	*h = append(*h, e)
}

func (h *lfuHeap[K]) Pop() any {
	last := len(*h) - 1
	e := (*h)[last]
	*h, e.place = (*h)[:last], notHeld
	return e
}
