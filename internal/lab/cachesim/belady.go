package cachesim

import (
	"math"

	"github.com/freshet-p2p/freshet/internal/cache"
)

const (
	// maxForeseen bounds the requests whose future is kept, at four bytes each.
	maxForeseen = 100_000_000
	never       = math.MaxUint32
)

// belady evicts the key whose next request is furthest away, and refuses a key that would
// itself be that one. No policy has more hits on items of one size.
type belady struct {
	*cache.Ranked[uint32]
	capacity int64
	next     []uint32 // for each request, the number of the next for its key
	now      int
	sizeOf   func(key uint32) int64
}

func newBelady(capacity int64, next []uint32, sizeOf func(uint32) int64) *belady {
	b := &belady{capacity: capacity, next: next, now: -1, sizeOf: sizeOf}
	b.Ranked = cache.NewRanked(capacity, func(uint32) uint64 { return b.nextUse() })
	return b
}

func (b *belady) nextUse() uint64 {
	if b.now >= len(b.next) { // the file has grown since it was first read
		return never
	}
	return uint64(b.next[b.now])
}

// Request implements [cache.Policy]. It must be called for each request, in order.
func (b *belady) Request(key uint32) bool {
	b.now++
	held := b.Has(key)
	if held { // rank it afresh
		b.Remove(key)
		b.Ranked.Add(key, b.sizeOf(key), nil)
	}
	return held
}

// Add implements [cache.Policy].
func (b *belady) Add(key uint32, size int64, evicted *[]uint32) bool {
	return (b.Used()+size <= b.capacity || b.nextUse() < b.Last()) && b.Ranked.Add(key, size, evicted)
}
