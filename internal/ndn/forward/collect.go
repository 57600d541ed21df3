package forward

import (
	"math"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A hash-interest is an ordinary Interest for collectPrefix/ID/serial, in the hash phase.
// Its hash-data is ordinary Data of that name, whose content is the collected packet.
// Being under /localhop, neither is passed on by a stock forwarder.
var collectPrefix = localhop.Append(packet.Generic("freshet"), packet.Generic("collect"))

// IsCollection reports whether a name is that of a hash-interest or of hash-data.
func IsCollection(name packet.Name) bool { return name.HasPrefix(collectPrefix) }

// collectorOf returns the ID in a hash-interest's name.
func collectorOf(name packet.Name) (id uint64, ok bool) {
	if !IsCollection(name) {
		return 0, false
	}
	first, _, _ := name[len(collectPrefix):].Cut()
	return first.Number(packet.TypeGeneric)
}

// collect sends this collector's next hash-interest. It stands in the PIT with no downstream.
func (f *Forwarder) collect(now overlay.Time, out *Outbox) {
	if !f.budget.affords(f.searchCost()) {
		return
	}
	to, ok := f.hashRoute(now, f.cfg.CollectorID)
	if !ok {
		return
	}
	name := collectPrefix.Append(packet.Numbered(packet.TypeGeneric, f.cfg.CollectorID), packet.Numbered(packet.TypeGeneric, f.rng.Uint64()))
	i := packet.NewInterest(name, f.rng.Uint32())
	e := f.pit.add(i, now.Add(i.Lifetime))
	if e == nil {
		return
	}
	f.stats.HashInterests++
	f.budget.spend(f.searchCost())
	e.probe = probe{face: to, nonce: i.Nonce, begun: true, deadline: now.Add(f.cfg.HashTimeout)}
	f.sendProbe(e, downstream{interest: i}, f.cfg.TTL, out)
}

// judge is Collection-Judgement, for a hash-interest that may go ttl hops further. It
// reports whether it has answered with hash-data.
func (f *Forwarder) judge(d downstream, id uint64, ttl uint8, out *Outbox) bool {
	hops := max(int(d.hops), 1)
	if f.cfg.Policy == ReturnBeyondNeighbour && hops == 1 || f.cfg.Policy == ReturnByDistance && f.rng.IntN(hops+int(ttl)) >= hops {
		return false
	}
	picked := f.pickNear(id)
	if picked == nil {
		return false
	}
	hashData := packet.NewData(d.interest.Name, picked.data.Wire, 0, packet.Component{})
	if len(hashData.Wire) > packet.MaxSize {
		return false
	}
	f.reply(d, packet.Packet{Data: hashData}, out)
	return true
}

// pickNear selects one of the packets that are near a collector's ID, or nil if none is.
func (f *Forwarder) pickNear(id uint64) *stored {
	radius := uint64(math.Ldexp(f.cfg.Threshold, 63))
	if f.cfg.Selection == SelectNearest {
		return f.store.nearest(id, func(s *stored) bool { return distance(s.hash, id) <= radius })
	}
	first, end := f.store.within(id, radius)
	if first == end {
		return nil
	}
	return f.store.at(first + f.rng.IntN(end-first))
}

// keepCollected stores the packet in hash-data that has come so many hops. The packet
// counts as stale, or else collectors could keep it fresh for ever by handing it round.
func (f *Forwarder) keepCollected(hashData *packet.Data, from Face, hops uint8) {
	refund := 2 * int(min(hops, f.cfg.TTL))
	f.budget.earn(f.searchCost() - float64(refund)) // the hops that it did not go
	inner, _, err := new(packet.Decoder).Decode(hashData.Content)
	if err != nil || inner.Data == nil || len(inner.Data.Wire) != len(hashData.Content) || scoped(inner.Data.Name) {
		f.stats.Dropped++
		return
	}
	if held := f.store.packets[inner.Data.Name]; held != nil {
		if f.cfg.Scheme == HashCollect {
			f.store.request(held, false) // to cache a packet again renews it, under LRU
		}
		return
	}
	if f.store.offer(&stored{data: inner.Data, face: from, staleAt: math.MinInt64, collected: true, refund: refund}) {
		f.stats.Collected++
	}
}
