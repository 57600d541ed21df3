package forward

import (
	"cmp"
	"math"
	"sort"

	"github.com/tidwall/btree"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Hash is a name's place among the collectors' IDs: FNV-1a of its encoded components,
// mixed. Every forwarder must agree on it.
func Hash(name packet.Name) uint64 {
	hash := uint64(14695981039346656037)
	for i := range len(name) {
		hash = (hash ^ uint64(name[i])) * 1099511628211
	}
	return overlay.Mix(hash)
}

// hashed has the hash beside the pointer, so that a search follows none.
type hashed struct {
	hash uint64
	*stored
}

func (a hashed) less(b hashed) bool {
	if a.hash != b.hash {
		return a.hash < b.hash
	}
	return b.stored != nil && (a.stored == nil || cmp.Less(a.key, b.key))
}

// hashes returns the packets in the order of their hashes. Keeping that order is a quarter of the
// work of forwarding, so it begins only when hash routing or a collector first needs it.
func (s *store) hashes() *btree.BTreeG[hashed] {
	if s.byHash == nil {
		s.byHash = btree.NewBTreeGOptions(hashed.less, btree.Options{NoLocks: true})
		for _, p := range s.packets {
			s.byHash.Set(hashed{p.hash, p})
		}
	}
	return s.byHash
}

// maxNearestScan bounds the packets that [store.nearest] tries on each side of a hash.
const maxNearestScan = 16

// nearest returns the acceptable packet whose hash differs least from this one, or nil.
func (s *store) nearest(hash uint64, acceptable func(*stored) bool) (best *stored) {
	var left int
	try := func(h hashed) bool {
		if best != nil && distance(h.hash, hash) >= distance(best.hash, hash) {
			return false
		}
		if acceptable(h.stored) {
			best = h.stored
			return false
		}
		left--
		return left > 0
	}
	left = maxNearestScan
	s.hashes().Ascend(hashed{hash: hash}, try)
	left = maxNearestScan
	s.hashes().Descend(hashed{hash: hash}, try)
	return best
}

// within returns the places, in the order of hashes, of the packets within radius of a
// hash: from first up to but not including end.
func (s *store) within(hash, radius uint64) (first, end int) {
	low, high := hash-min(hash, radius), hash+min(math.MaxUint64-hash, radius)
	n := s.hashes().Len()
	return sort.Search(n, func(i int) bool { return s.at(i).hash >= low }), sort.Search(n, func(i int) bool { return s.at(i).hash > high })
}

func (s *store) at(place int) *stored {
	h, _ := s.hashes().GetAt(place)
	return h.stored
}

func distance(a, b uint64) uint64 { return max(a, b) - min(a, b) }
