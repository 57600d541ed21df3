package cache

// Queue admits everything and evicts from the old end of a list.
type Queue[K comparable] struct {
	capacity, used int64
	renew          bool // a hit moves the key to the young end
	index          Index[K]
	// links is a ring, flat so that the collector has no pointers to follow.
	// Slot 0 is its sentinel: next is the oldest key and prev the youngest.
	links []link[K]
	free  int32 // the first unused slot, chained through next; 0 if none
}

type link[K comparable] struct {
	key        K
	size       int64
	prev, next int32
}

// NewLRU returns a cache that evicts the least recently requested key.
func NewLRU[K comparable](capacity int64) *Queue[K] {
	q := NewFIFO[K](capacity)
	q.renew = true
	return q
}

// NewFIFO returns a cache that evicts the key that came in first.
func NewFIFO[K comparable](capacity int64) *Queue[K] {
	return &Queue[K]{capacity: capacity, links: make([]link[K], 1)}
}

// Request implements [Policy].
func (q *Queue[K]) Request(key K) bool {
	slot, ok := q.find(key)
	if ok && q.renew {
		q.unlink(slot)
		q.linkYoungest(slot)
	}
	return ok
}

// Has implements [Policy].
func (q *Queue[K]) Has(key K) bool {
	_, ok := q.find(key)
	return ok
}

// Add implements [Policy].
func (q *Queue[K]) Add(key K, size int64, evicted *[]K) bool {
	if q.Has(key) {
		return true
	}
	if size > q.capacity {
		return false
	}
	q.shrinkTo(q.capacity-size, evicted)
	slot := q.free
	if slot == 0 {
		slot = int32(len(q.links))
		q.links = append(q.links, link[K]{})
	}
	q.free = q.links[slot].next
	q.links[slot] = link[K]{key: key, size: size}
	q.linkYoungest(slot)
	q.index.Insert(key, int(slot))
	q.used += size
	return true
}

// Resize changes the capacity, and appends to evicted the keys that no longer fit.
func (q *Queue[K]) Resize(capacity int64, evicted *[]K) {
	q.capacity = capacity
	q.shrinkTo(capacity, evicted)
}

func (q *Queue[K]) shrinkTo(limit int64, evicted *[]K) {
	for q.used > limit {
		oldest := q.links[0].next
		*evicted = append(*evicted, q.links[oldest].key)
		q.release(oldest)
	}
}

// Keys lists what is held, oldest first.
func (q *Queue[K]) Keys() (keys []K) {
	for slot := q.links[0].next; slot != 0; slot = q.links[slot].next {
		keys = append(keys, q.links[slot].key)
	}
	return keys
}

// Remove implements [Policy].
func (q *Queue[K]) Remove(key K) {
	if slot, ok := q.find(key); ok {
		q.release(slot)
	}
}

// Len implements [Policy].
func (q *Queue[K]) Len() int { return q.index.Len() }

// Used implements [Policy].
func (q *Queue[K]) Used() int64 { return q.used }

func (q *Queue[K]) find(key K) (slot int32, ok bool) {
	at, ok := q.index.Find(key, func(i int) bool { return q.links[i].key == key })
	return int32(at), ok
}

func (q *Queue[K]) release(slot int32) {
	q.unlink(slot)
	q.index.Delete(q.links[slot].key, int(slot))
	q.used -= q.links[slot].size
	q.links[slot] = link[K]{next: q.free}
	q.free = slot
}

func (q *Queue[K]) unlink(slot int32) {
	prev, next := q.links[slot].prev, q.links[slot].next
	q.links[prev].next, q.links[next].prev = next, prev
}

func (q *Queue[K]) linkYoungest(slot int32) {
	youngest := q.links[0].prev
	q.links[slot].prev, q.links[slot].next = youngest, 0
	q.links[youngest].next, q.links[0].prev = slot, slot
}
