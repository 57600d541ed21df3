// Package forward is the core of a Named Data Networking forwarder: a RIB, a PIT, a
// content store and strategies, and over them the Hash-Collecting System (Fukuda and Nakazato,
// "Applying Freenet Routing Method to Named Data Networking").
//
// A packet and the time come in, and packets go into an [Outbox]. There is no
// goroutine, socket, clock or global randomness, so the lab runs what ships.
package forward

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Face names a link to a neighbour or to an application. The driver chooses it.
type Face uint32

// StoreFace is the IncomingFaceId of Data from the store, as in NFD. A driver that turns local fields on
// gives no face this number.
const StoreFace Face = 254

// Never is what [Forwarder.NextTick] returns while no timer is set.
const Never overlay.Time = math.MaxInt64

// Send is a packet on its way out. What it points to is shared, and must not be changed.
type Send struct {
	Face   Face
	Packet packet.Packet
}

// Outbox collects the packets that a step sends.
type Outbox struct{ Sends []Send }

// Reset empties the outbox and keeps its memory.
func (o *Outbox) Reset() {
	clear(o.Sends)
	o.Sends = o.Sends[:0]
}

// Stats are a forwarder's counts since it began, and the sizes of its tables.
type Stats struct {
	// Interests, Data and Nacks were received.
	Interests uint64 `json:"interests"`
	Data      uint64 `json:"data"`
	Nacks     uint64 `json:"nacks"`

	// Hits are the Interests that the store answered; HashHits, those in the hash phase.
	Hits     uint64 `json:"hits"`
	HashHits uint64 `json:"hash_hits"`
	// Misses are those that it could not.
	Misses uint64 `json:"misses"`
	// Aggregated Interests waited for the answer to an earlier one.
	Aggregated uint64 `json:"aggregated"`
	// Loops, Unrouted and Congested Interests got a Nack with that reason.
	Loops     uint64 `json:"loops"`
	Unrouted  uint64 `json:"unrouted"`
	Congested uint64 `json:"congested"`
	// Satisfied PIT entries got Data, and Expired ones no answer.
	Satisfied uint64 `json:"satisfied"`
	Expired   uint64 `json:"expired"`
	// Unsolicited Data and Nacks answered nothing that was sent on their face.
	Unsolicited uint64 `json:"unsolicited"`
	// Dropped packets broke their scope or hop limit, or came from an unknown face.
	Dropped uint64 `json:"dropped"`

	// HashPhases were begun here, and Fallbacks are those that went on to normal routing.
	HashPhases uint64 `json:"hash_phases"`
	Fallbacks  uint64 `json:"fallbacks"`
	// HashInterests were sent by this collector. Collected packets came into the store
	// from hash-data, whoever asked, and CollectedHits are the hits on them.
	HashInterests uint64 `json:"hash_interests"`
	Collected     uint64 `json:"collected"`
	CollectedHits uint64 `json:"collected_hits"`

	Routes      int   `json:"routes"`
	Pending     int   `json:"pending"`
	Stored      int   `json:"stored"`
	StoredBytes int64 `json:"stored_bytes"`
}

// Forwarder is one NDN node. Calls must not be concurrent.
type Forwarder struct {
	cfg Config
	rng *rand.Rand

	faces map[Face]*faceState
	// neighbours are the faces that are not local, in the order of adding.
	neighbours []Face

	rib        rib
	strategies strategies
	pit        pit
	dead       deadNonces
	store      *store

	budget      budget
	nextCollect overlay.Time
	stats       Stats
	scratch     []byte
}

type faceState struct {
	local bool
	// localFields is set if the application is told where packets came from, and may say where they go.
	localFields bool
	// restUntil keeps hash routing off a neighbour that left it unanswered.
	restUntil overlay.Time
}

// New returns a forwarder with no faces. It panics if cfg fails [Config.Check].
func New(cfg Config, rng *rand.Rand) *Forwarder {
	if err := cfg.Check(); err != nil {
		panic("forward: " + err.Error())
	}
	if cfg.CollectorID == 0 {
		cfg.CollectorID = rng.Uint64()
	}
	f := &Forwarder{
		cfg: cfg, rng: rng, faces: map[Face]*faceState{},
		rib: newRIB(cfg.MaxRoutes), strategies: strategies{"": BestRoute},
		pit: newPIT(cfg.MaxPending, cfg.PendingBytes), store: newStore(cfg),
		budget: budget{unlimited: cfg.Scheme == HashCollect}, nextCollect: Never,
	}
	if cfg.Collector {
		f.nextCollect = overlay.Time(rng.Int64N(int64(cfg.CollectInterval)))
	}
	return f
}

// AddFace makes a face known, unless it is already. A local face leads to an
// application on this host: it may use /localhost, and sees nothing of the extension.
func (f *Forwarder) AddFace(face Face, local bool) {
	if f.faces[face] != nil {
		return
	}
	f.faces[face] = &faceState{local: local}
	if !local {
		f.neighbours = append(f.neighbours, face)
	}
}

// SetLocalFields turns IncomingFaceId and NextHopFaceId on or off for a local face, and reports
// whether it is one.
func (f *Forwarder) SetLocalFields(face Face, on bool) bool {
	state := f.faces[face]
	if state == nil || !state.local {
		return false
	}
	state.localFields = on
	return true
}

// RemoveFace forgets a face and its routes. The Interests that were waiting on it go to
// their next hop, or get a Nack.
func (f *Forwarder) RemoveFace(now overlay.Time, face Face, out *Outbox) {
	delete(f.faces, face)
	f.neighbours = slices.DeleteFunc(f.neighbours, func(n Face) bool { return n == face })
	f.rib.removeIf(func(r Route) bool { return r.Face == face })
	for _, e := range slices.Clone(f.pit.timers) {
		if f.pit.leave(e, face) && len(e.downs) == 0 {
			f.pit.remove(e)
			continue
		}
		up := e.upstream(face)
		awaited := up != nil && !up.refused
		e.ups = slices.DeleteFunc(e.ups, func(up upstream) bool { return up.face == face })
		if e.probe.waiting && e.probe.face == face {
			f.probeFailed(now, e, out)
		} else if awaited {
			f.carryOn(now, e, out)
		}
	}
}

// Receive handles a packet from a face. The forwarder may keep what the packet points
// to, so the caller must not change or reuse it.
func (f *Forwarder) Receive(now overlay.Time, from Face, p packet.Packet, out *Outbox) {
	f.expire(now, out) // a late tick must not leave a dead entry to aggregate on
	switch {
	case f.faces[from] == nil:
		f.stats.Dropped++
	case p.Data != nil:
		f.stats.Data++
		f.onData(now, from, p, out)
	case p.Interest != nil && p.IsNack:
		f.stats.Nacks++
		f.onNack(now, from, p, out)
	case p.Interest != nil:
		f.stats.Interests++
		f.onInterest(now, from, p, out)
	}
}

// Tick does what has fallen due. It may be called at any time.
func (f *Forwarder) Tick(now overlay.Time, out *Outbox) {
	f.expire(now, out)
	if now >= f.nextCollect {
		f.nextCollect = now.Add(f.cfg.CollectInterval)
		f.collect(now, out)
	}
}

// NextTick is when [Forwarder.Tick] next has work, or [Never]. Any step may change it.
func (f *Forwarder) NextTick() overlay.Time {
	return min(f.pit.nextDue(), f.rib.nextExpiry, f.nextCollect)
}

// Stats returns the counts so far.
func (f *Forwarder) Stats() Stats {
	s := f.stats
	s.Routes, s.Pending = f.rib.routes, len(f.pit.timers)
	s.Stored, s.StoredBytes = len(f.store.packets), f.store.bytes
	return s
}

func (f *Forwarder) expire(now overlay.Time, out *Outbox) {
	if f.rib.nextExpiry <= now {
		f.rib.removeIf(func(r Route) bool { return r.end() <= now })
	}
	for f.pit.nextDue() <= now {
		switch e := f.pit.timers[0]; {
		case e.expires <= now:
			f.stats.Expired++
			f.abandon(now, e)
		case e.renewAt <= now:
			f.renew(now, e, out)
		default:
			f.faces[e.probe.face].restUntil = now.Add(restAfterSilence)
			f.probeFailed(now, e, out)
		}
	}
}

// send keeps the extension's fields from applications, and the local ones from all who have not asked.
func (f *Forwarder) send(to Face, p packet.Packet, out *Outbox) {
	state := f.faces[to]
	if state.local {
		p.Ext = packet.Ext{}
	}
	if !state.localFields {
		p.IncomingFace = 0
	}
	out.Sends = append(out.Sends, Send{to, p})
}

// oneMore counts a hop, without wrapping.
func oneMore(hops uint8) uint8 { return min(hops, math.MaxUint8-1) + 1 }
