package live

import (
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// memory is a [cache.Map] that is safe for concurrent use.
type memory[K comparable, V any] struct {
	mu     sync.Mutex
	values *cache.Map[K, V]
}

func newMemory[K comparable, V any](capacity int64) *memory[K, V] {
	return &memory[K, V]{values: cache.NewMap[K, V](capacity)}
}

func (m *memory[K, V]) get(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values.Get(key)
}

func (m *memory[K, V]) peek(key K) (value V, ok bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.values.Peek(key)
}

func (m *memory[K, V]) remove(key K) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.values.Remove(key)
}

// swap stores a value, and returns the one that it replaced.
func (m *memory[K, V]) swap(key K, value V, size int64) (old V) {
	m.mu.Lock()
	defer m.mu.Unlock()
	old, _ = m.values.Peek(key)
	m.values.Put(key, value, size)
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
