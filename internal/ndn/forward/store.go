package forward

import (
	"cmp"
	"math"
	"sort"

	"github.com/tidwall/btree"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxPrefixScan bounds the stale packets that a CanBePrefix look-up passes over.
const maxPrefixScan = 64

// stored is a row of the paper's Cache Table: a packet, the hash of its name, and the
// face that it came from.
type stored struct {
	data    *packet.Data
	hash    uint64
	face    Face
	staleAt overlay.Time

	collected bool
	// refund is the hops that a collected packet cost, until a hit wins them back.
	refund int
}

func (s *stored) takeRefund() (hops int) {
	hops, s.refund = s.refund, 0
	return hops
}

// store is the content store, with one packet for each name.
type store struct {
	policy cache.Policy[packet.Name]
	// leastCharge is what a small packet counts as, so that the policy's one capacity
	// bounds both bytes and packets.
	leastCharge int64
	bytes       int64

	packets map[packet.Name]*stored
	// byName has the names under a prefix side by side.
	byName  btree.Set[packet.Name]
	byHash  *btree.BTreeG[hashed]
	evicted []packet.Name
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
	return b.stored != nil && (a.stored == nil || cmp.Less(a.data.Name, b.data.Name))
}

func newStore(cfg Config) *store {
	packets := int64(max(cfg.StorePackets, 1))
	s := &store{
		packets: map[packet.Name]*stored{}, leastCharge: max(cfg.StoreBytes/packets, 1),
		byHash: btree.NewBTreeGOptions(hashed.less, btree.Options{NoLocks: true}),
	}
	capacity := min(cfg.StoreBytes, s.leastCharge*int64(cfg.StorePackets))
	switch {
	case cfg.Scheme == NoCache || capacity == 0:
		s.policy = cache.NewLRU[packet.Name](0)
	case cfg.Scheme == Freshet:
		s.policy = newAdmission(capacity, cfg.StorePackets, func(name packet.Name) int64 { return s.charge(s.packets[name]) })
	default:
		s.policy = cache.NewLRU[packet.Name](capacity)
	}
	return s
}

// Hash is a name's place among the collectors' IDs: FNV-1a of its encoded components,
// mixed. Every forwarder must agree on it.
func Hash(name packet.Name) uint64 {
	hash := uint64(14695981039346656037)
	for i := range len(name) {
		hash = (hash ^ uint64(name[i])) * 1099511628211
	}
	return overlay.Mix(hash)
}

// match returns a packet that satisfies an Interest, or nil.
func (s *store) match(now overlay.Time, i *packet.Interest) (found *stored) {
	usable := func(p *stored) bool { return p != nil && (!i.MustBeFresh || now < p.staleAt) }
	name, digest := splitDigest(i.Name)
	if p := s.packets[name]; usable(p) && hasDigest(p.data, digest) {
		return p
	}
	if !i.CanBePrefix || digest != "" {
		return nil
	}
	left := maxPrefixScan
	s.byName.Ascend(name, func(longer packet.Name) bool {
		if !longer.HasPrefix(name) {
			return false
		}
		if p := s.packets[longer]; usable(p) {
			found = p
		}
		left--
		return found == nil && left > 0
	})
	return found
}

// request counts a hit.
func (s *store) request(p *stored) {
	s.policy.Request(p.data.Name)
	s.admit(p)
}

// miss counts a request that the store could not answer.
func (s *store) miss(name packet.Name) { s.policy.Request(name) }

// claims reports whether the store would keep a packet for its popularity, if it came now.
func (s *store) claims(name packet.Name) bool {
	a, ok := s.policy.(*admission)
	return ok && a.repeated(name) && a.popular.Wants(name)
}

// offer stores a packet if the policy takes it, in place of any with its name, and
// reports whether it did.
func (s *store) offer(p *stored) bool {
	name := p.data.Name
	if old := s.packets[name]; old != nil {
		if s.charge(old) != s.charge(p) {
			s.policy.Remove(name)
		}
		s.drop(old)
	}
	if !s.admit(p) {
		return false
	}
	p.hash = Hash(name)
	s.packets[name] = p
	s.byName.Insert(name)
	s.byHash.Set(hashed{p.hash, p})
	s.bytes += int64(len(p.data.Wire))
	return true
}

// admit asks the policy to hold a packet, which it may do already.
func (s *store) admit(p *stored) bool {
	held := s.policy.Add(p.data.Name, s.charge(p), &s.evicted)
	for _, name := range s.evicted {
		s.drop(s.packets[name])
	}
	clear(s.evicted)
	s.evicted = s.evicted[:0]
	return held
}

func (s *store) charge(p *stored) int64 { return max(int64(len(p.data.Wire)), s.leastCharge) }

func (s *store) drop(p *stored) {
	delete(s.packets, p.data.Name)
	s.byName.Delete(p.data.Name)
	s.byHash.Delete(hashed{p.hash, p})
	s.bytes -= int64(len(p.data.Wire))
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
	s.byHash.Ascend(hashed{hash: hash}, try)
	left = maxNearestScan
	s.byHash.Descend(hashed{hash: hash}, try)
	return best
}

// within returns the places, in the order of hashes, of the packets within radius of a
// hash: from first up to but not including end.
func (s *store) within(hash, radius uint64) (first, end int) {
	low, high := hash-min(hash, radius), hash+min(math.MaxUint64-hash, radius)
	n := s.byHash.Len()
	return sort.Search(n, func(i int) bool { return s.at(i).hash >= low }), sort.Search(n, func(i int) bool { return s.at(i).hash > high })
}

func (s *store) at(place int) *stored {
	h, _ := s.byHash.GetAt(place)
	return h.stored
}

func distance(a, b uint64) uint64 { return max(a, b) - min(a, b) }
