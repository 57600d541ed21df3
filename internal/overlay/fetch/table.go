package fetch

// table is a map that keeps at least the last limit keys that were set, and at most twice
// as many. It has two generations, and drops the older whole.
type table[K comparable, V any] struct {
	limit      int
	young, old map[K]V
}

func newTable[K comparable, V any](limit int) *table[K, V] {
	return &table[K, V]{limit: limit, young: map[K]V{}}
}

// get returns the zero value for a key that is absent.
func (t *table[K, V]) get(key K) V {
	if value, ok := t.young[key]; ok {
		return value
	}
	return t.old[key]
}

func (t *table[K, V]) set(key K, value V) {
	if len(t.young) == t.limit {
		t.young, t.old = map[K]V{}, t.young
	}
	t.young[key] = value
}

func (t *table[K, V]) remove(key K) {
	delete(t.young, key)
	delete(t.old, key)
}
