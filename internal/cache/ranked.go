package cache

// Ranked admits everything, and evicts the key that ranks last. Its owner can look at
// that key first, and so decide on admission for itself.
type Ranked[K comparable] struct {
	capacity, used int64
	rank           func(K) uint64
	index          Index[K]
	heap           []rankedKey[K] // the last in rank on top
}

type rankedKey[K comparable] struct {
	key  K
	rank uint64
	size int64
}

// NewRanked returns a cache that keeps the keys with the lowest rank.
func NewRanked[K comparable](capacity int64, rank func(K) uint64) *Ranked[K] {
	return &Ranked[K]{capacity: capacity, rank: rank}
}

// Last is the highest rank held, or 0 if the cache is empty.
func (r *Ranked[K]) Last() uint64 {
	if len(r.heap) == 0 {
		return 0
	}
	return r.heap[0].rank
}

// Request implements [Policy].
func (r *Ranked[K]) Request(key K) bool { return r.Has(key) }

// Has implements [Policy].
func (r *Ranked[K]) Has(key K) bool {
	_, ok := r.find(key)
	return ok
}

// Add implements [Policy].
func (r *Ranked[K]) Add(key K, size int64, evicted *[]K) bool {
	if r.Has(key) {
		return true
	}
	if size > r.capacity {
		return false
	}
	r.shrinkTo(r.capacity-size, evicted)
	r.index.Insert(key, len(r.heap))
	r.heap, r.used = append(r.heap, rankedKey[K]{key, r.rank(key), size}), r.used+size
	r.settle(len(r.heap) - 1)
	return true
}

// Resize changes the capacity, and appends to evicted the keys that no longer fit.
func (r *Ranked[K]) Resize(capacity int64, evicted *[]K) {
	r.capacity = capacity
	r.shrinkTo(capacity, evicted)
}

// Remove implements [Policy].
func (r *Ranked[K]) Remove(key K) {
	if at, ok := r.find(key); ok {
		r.release(at)
	}
}

// Len implements [Policy].
func (r *Ranked[K]) Len() int { return len(r.heap) }

// Used implements [Policy].
func (r *Ranked[K]) Used() int64 { return r.used }

// Keys lists what is held, in an order that depends only on the calls so far.
func (r *Ranked[K]) Keys() []K {
	keys := make([]K, len(r.heap))
	for i, held := range r.heap {
		keys[i] = held.key
	}
	return keys
}

func (r *Ranked[K]) find(key K) (int, bool) {
	return r.index.Find(key, func(i int) bool { return r.heap[i].key == key })
}

func (r *Ranked[K]) shrinkTo(limit int64, evicted *[]K) {
	for r.used > limit {
		*evicted = append(*evicted, r.heap[0].key)
		r.release(0)
	}
}

func (r *Ranked[K]) release(at int) {
	last := len(r.heap) - 1
	r.swap(at, last)
	r.used -= r.heap[last].size
	r.index.Delete(r.heap[last].key, last)
	if r.heap = r.heap[:last]; at < last {
		r.settle(at)
	}
}

// settle moves a key up or down the heap to where it belongs.
func (r *Ranked[K]) settle(i int) {
	for ; i > 0 && r.heap[i].rank > r.heap[(i-1)/2].rank; i = (i - 1) / 2 {
		r.swap(i, (i-1)/2)
	}
	for child := 2*i + 1; child < len(r.heap); i, child = child, 2*child+1 {
		if child+1 < len(r.heap) && r.heap[child+1].rank > r.heap[child].rank {
			child++
		}
		if r.heap[child].rank <= r.heap[i].rank {
			return
		}
		r.swap(i, child)
	}
}

func (r *Ranked[K]) swap(i, j int) {
	if i != j {
		r.index.Move(r.heap[i].key, i, j)
		r.index.Move(r.heap[j].key, j, i)
		r.heap[i], r.heap[j] = r.heap[j], r.heap[i]
	}
}
