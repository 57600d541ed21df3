package cache

// Picker admits everything, and lets its owner pick each victim. It suits policies
// that depend on more than the order of requests.
type Picker[K comparable] struct {
	capacity, used int64
	pick           func(held []K) int
	index          Index[K]
	keys           []K
	sizes          []int64
}

// NewPicker returns a cache that evicts held[pick(held)]. The keys are in no
// particular order, and there is at least one.
func NewPicker[K comparable](capacity int64, pick func(held []K) int) *Picker[K] {
	return &Picker[K]{capacity: capacity, pick: pick}
}

// Request implements [Policy].
func (p *Picker[K]) Request(key K) bool { return p.Has(key) }

// Has implements [Policy].
func (p *Picker[K]) Has(key K) bool {
	_, ok := p.find(key)
	return ok
}

// Add implements [Policy].
func (p *Picker[K]) Add(key K, size int64, evicted *[]K) bool {
	if p.Has(key) {
		return true
	}
	if size > p.capacity {
		return false
	}
	for p.used+size > p.capacity {
		victim := p.pick(p.keys)
		*evicted = append(*evicted, p.keys[victim])
		p.release(victim)
	}
	p.index.Insert(key, len(p.keys))
	p.keys, p.sizes, p.used = append(p.keys, key), append(p.sizes, size), p.used+size
	return true
}

// Remove implements [Policy].
func (p *Picker[K]) Remove(key K) {
	if at, ok := p.find(key); ok {
		p.release(at)
	}
}

// Len implements [Policy].
func (p *Picker[K]) Len() int { return len(p.keys) }

// Used implements [Policy].
func (p *Picker[K]) Used() int64 { return p.used }

func (p *Picker[K]) find(key K) (int, bool) {
	return p.index.Find(key, func(i int) bool { return p.keys[i] == key })
}

func (p *Picker[K]) release(at int) {
	last := len(p.keys) - 1
	p.used -= p.sizes[at]
	if p.index.Delete(p.keys[at], at); at < last {
		p.index.Move(p.keys[last], last, at)
	}
	p.keys[at], p.sizes[at] = p.keys[last], p.sizes[last]
	p.keys, p.sizes = p.keys[:last], p.sizes[:last]
}
