package cache

// Map holds values up to a total size, and forgets those that were used least recently.
type Map[K comparable, V any] struct {
	order  *Queue[K]
	values map[K]V
}

// NewMap returns an empty map.
func NewMap[K comparable, V any](capacity int64) *Map[K, V] {
	return &Map[K, V]{NewLRU[K](capacity), map[K]V{}}
}

// Get counts as a use.
func (m *Map[K, V]) Get(key K) (value V, ok bool) { return m.values[key], m.order.Request(key) }

// Peek does not.
func (m *Map[K, V]) Peek(key K) (value V, ok bool) {
	value, ok = m.values[key]
	return value, ok
}

// Put stores a value, unless it is larger than the map. One that replaces another keeps that one's size.
func (m *Map[K, V]) Put(key K, value V, size int64) {
	var evicted []K
	if m.order.Request(key) || m.order.Add(key, size, &evicted) {
		m.values[key] = value
	}
	for _, k := range evicted {
		delete(m.values, k)
	}
}

// Remove forgets a value, if it is there.
func (m *Map[K, V]) Remove(key K) {
	m.order.Remove(key)
	delete(m.values, key)
}
