package live

import (
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// memory is a map of bounded size that forgets what was used least recently. It is
// safe for concurrent use.
type memory[K comparable, V any] struct {
	mu     sync.Mutex
	order  *cache.Queue[K]
	values map[K]V
}

func newMemory[K comparable, V any](capacity int64) *memory[K, V] {
	return &memory[K, V]{order: cache.NewLRU[K](capacity), values: map[K]V{}}
}

func (m *memory[K, V]) get(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values[key], m.order.Request(key)
}

// peek is get without counting as a use.
func (m *memory[K, V]) peek(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	value, ok = m.values[key]
	return value, ok
}

// swap stores a value, and returns the one that it replaced.
func (m *memory[K, V]) swap(key K, value V, size int64) (old V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old = m.values[key]
	var evicted []K
	if m.order.Request(key) || m.order.Add(key, size, &evicted) {
		m.values[key] = value
	}
	for _, k := range evicted {
		delete(m.values, k)
	}
	return old
}

// recentBytes bounds the blocks just fetched that are kept in memory. They serve the
// rest of a crowd, and the caches that were offered them, whether or not this
// peer's own cache admits them. A node that is given a smaller cache has no more of them
// than that, but room for the largest block.
const (
	recentBytes      = 32 << 20
	leastRecentBytes = 4 << 20
)

type recentBlocks struct {
	*memory[overlay.Key, *recentBlock]
}

type recentBlock struct {
	data    []byte
	rereads atomic.Uint64
}

func newRecentBlocks(cacheBytes int64) recentBlocks {
	return recentBlocks{newMemory[overlay.Key, *recentBlock](min(max(cacheBytes, leastRecentBytes), recentBytes))}
}

func (r recentBlocks) put(key overlay.Key, data []byte) {
	const overhead = 256
	r.swap(key, &recentBlock{data: data}, int64(cap(data))+overhead)
}
