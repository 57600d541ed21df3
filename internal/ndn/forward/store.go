package forward

import (
	"bytes"
	"cmp"
	"math"

	"github.com/tidwall/btree"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// stored is a row of the paper's Cache Table: a packet, the hash of its name, and the
// face that it came from.
type stored struct {
	data *packet.Data
	// key is the packet's name, with its digest if a newer packet has come by that name.
	key     packet.Name
	hash    uint64
	face    Face
	staleAt overlay.Time

	// claimed is set if the last request for it came from a store that is going to keep it.
	claimed   bool
	collected bool
	// refund is the hops that a collected packet cost, until a hit wins them back.
	refund int
}

func (s *stored) takeRefund() (hops int) {
	hops, s.refund = s.refund, 0
	return hops
}

// store is the content store.
type store struct {
	policy cache.Policy[packet.Name]
	// admission is the policy too, if the scheme is Freshet.
	admission *admission
	without   Ablation
	// leastCharge is what a small packet counts as, so that the policy's one capacity
	// bounds both bytes and packets.
	leastCharge     int64
	bytes, capacity int64

	packets map[packet.Name]*stored
	// older counts the packets whose key has a digest. While there is none, a name needs one look-up.
	older int
	// Each key is in one of these, which have those under a prefix side by side. A packet moves when a
	// look-up finds it stale, so no later one has to pass over it.
	fresh, stale btree.Set[packet.Name]
	// byHash is nil until [store.hashes] is first called.
	byHash  *btree.BTreeG[hashed]
	evicted []packet.Name
}

func newStore(cfg Config) *store {
	packets := int64(max(cfg.StorePackets, 1))
	s := &store{packets: map[packet.Name]*stored{}, leastCharge: max(cfg.StoreBytes/packets, 1)}
	capacity := min(cfg.StoreBytes, s.leastCharge*int64(cfg.StorePackets))
	s.capacity, s.without = capacity, cfg.Without
	switch {
	case cfg.Scheme == NoCache || capacity == 0:
		s.policy = cache.NewLRU[packet.Name](0)
	case cfg.Scheme == Freshet:
		s.admission = newAdmission(capacity, cfg.StorePackets, func(name packet.Name) int64 { return s.charge(s.packets[name]) })
		s.policy = s.admission
	default:
		s.policy = cache.NewLRU[packet.Name](capacity)
	}
	return s
}

// digestStart begins an implicit digest: its type and length.
const digestStart packet.Name = "\x01\x20"

// match returns a packet that satisfies an Interest, or nil. Of those with one name, it prefers the newest.
func (s *store) match(now overlay.Time, i *packet.Interest) *stored {
	usable := func(p *stored) bool { return p != nil && (!i.MustBeFresh || now < p.staleAt) }
	name, digest := splitDigest(i.Name)
	if p := s.packets[name]; usable(p) && hasDigest(p.data, digest) {
		return p
	}
	switch {
	case digest != "":
		if p := s.packets[i.Name]; usable(p) {
			return p
		}
	case i.CanBePrefix:
		return s.under(now, name, i.MustBeFresh)
	case s.older > 0:
		return s.under(now, name+digestStart, i.MustBeFresh)
	}
	return nil
}

// under returns a packet whose key has a prefix, a fresh one if there is any, or nil.
func (s *store) under(now overlay.Time, prefix packet.Name, mustBeFresh bool) *stored {
	for p := s.first(&s.fresh, prefix); p != nil; p = s.first(&s.fresh, prefix) {
		if now < p.staleAt {
			return p
		}
		s.fresh.Delete(p.key)
		s.stale.Insert(p.key)
	}
	if mustBeFresh {
		return nil
	}
	return s.first(&s.stale, prefix)
}

func (s *store) first(keys *btree.Set[packet.Name], prefix packet.Name) (p *stored) {
	keys.Ascend(prefix, func(key packet.Name) bool {
		if key.HasPrefix(prefix) {
			p = s.packets[key]
		}
		return false
	})
	return p
}

// Erase drops up to limit packets under a prefix from the store, and reports whether more remain.
func (f *Forwarder) Erase(prefix packet.Name, limit int) (erased int, more bool) {
	for s := f.store; ; erased++ {
		p := cmp.Or(s.first(&s.stale, prefix), s.first(&s.fresh, prefix))
		if p == nil || erased == limit {
			return erased, p != nil
		}
		s.remove(p)
	}
}

// request counts a hit. One that is claimed adds nothing to the packet's popularity.
func (s *store) request(p *stored, claimed bool) {
	if p.claimed = claimed; !claimed {
		s.policy.Request(p.key)
	}
	s.admit(p)
}

// miss counts a request that the store could not answer.
func (s *store) miss(name packet.Name) { s.policy.Request(name) }

// claims reports whether the store would keep a packet for its popularity, if it came now.
func (s *store) claims(name packet.Name) bool {
	a := s.admission
	return a != nil && s.without != WithoutClaims && a.repeated(name) && a.popular.Wants(name)
}

// offer stores a packet if the policy takes it, and reports whether it did. It takes over the
// standing of any with its name, which stays as a newcomer unless it is the same.
func (s *store) offer(p *stored) bool {
	p.key = p.data.Name
	for c := range p.key.Components() {
		if c.Type == packet.TypeDigest { // it would pass for an older packet of a shorter name
			return false
		}
	}
	if s.older > 0 && s.under(math.MinInt64, p.key+digestStart, false) != nil {
		if same := s.packets[fullName(p.data)]; same != nil {
			s.remove(same)
		}
	}
	old := s.packets[p.key]
	if old == nil {
		return s.insert(p)
	}
	if s.charge(old) != s.charge(p) {
		s.policy.Remove(p.key)
	}
	s.drop(old)
	held := s.insert(p)
	if !bytes.Equal(old.data.Wire, p.data.Wire) && s.charge(old)+s.charge(p) <= s.capacity {
		old.key = fullName(old.data)
		s.insert(old)
	}
	return held
}

func fullName(data *packet.Data) packet.Name {
	digest := data.Digest()
	return data.Name + digestStart + packet.Name(digest[:])
}

func (s *store) insert(p *stored) bool {
	if p.hash = Hash(p.data.Name); !s.admit(p) {
		return false
	}
	s.packets[p.key] = p
	s.fresh.Insert(p.key)
	if s.byHash != nil {
		s.byHash.Set(hashed{p.hash, p})
	}
	s.bytes += int64(len(p.data.Wire))
	if len(p.key) > len(p.data.Name) {
		s.older++
	}
	return true
}

// admit asks the policy to hold a packet, which it may do already.
func (s *store) admit(p *stored) (held bool) {
	a, size := s.admission, s.charge(p)
	// An older packet has the hash of the newer, and would pass for a request of that.
	if a != nil && s.without != WithoutAdaptation && len(p.key) == len(p.data.Name) {
		a.adapt(p.key, p.hash, size, &s.evicted)
	}
	if a != nil && p.claimed {
		held = a.addClaimed(p.key, size, &s.evicted)
	} else {
		held = s.policy.Add(p.key, size, &s.evicted)
	}
	for _, name := range s.evicted {
		s.drop(s.packets[name])
	}
	clear(s.evicted)
	s.evicted = s.evicted[:0]
	return held
}

func (s *store) charge(p *stored) int64 { return max(int64(len(p.data.Wire)), s.leastCharge) }

func (s *store) remove(p *stored) {
	s.policy.Remove(p.key)
	s.drop(p)
}

// drop forgets a packet that the policy has evicted, or whose place there another takes.
func (s *store) drop(p *stored) {
	delete(s.packets, p.key)
	s.fresh.Delete(p.key)
	s.stale.Delete(p.key)
	if len(p.key) > len(p.data.Name) {
		s.older--
	}
	if s.byHash != nil {
		s.byHash.Delete(hashed{p.hash, p})
	}
	s.bytes -= int64(len(p.data.Wire))
}
