package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// purpose is why a lookup runs. All but toFind want only the closest peers.
type purpose uint8

const (
	toFind purpose = iota
	toJoin
	toRefresh
	toPlace
	toAnnounce
	toClosest
)

// peerState is how far a lookup has got with one peer.
type peerState uint8

const (
	unasked peerState = iota
	waiting
	replied
	failed
)

type candidate struct {
	peer           overlay.Peer
	sent, deadline overlay.Time
	state          peerState
	hops           uint8 // how long the chain of requests is that ends with this one
	step           uint8 // which side step this was, from 1; 0 if it was none
}

// lookup is one iterative search. It lives on after its result until every peer
// that it asked has answered or timed out, so that silent contacts are noticed.
type lookup struct {
	id      uint32
	running bool
	done    bool // it has had its result

	purpose purpose
	request overlay.RequestID
	query   overlay.Query
	point   uint64
	record  *overlay.Record // what toPlace stores

	// A relayed lookup is another peer's.
	upstream   overlay.Peer
	upstreamID uint32

	width int // how many requests toward the key may be outstanding
	// widenAt is when a frugal lookup stops waiting for its one request.
	widenAt     overlay.Time
	deadline    overlay.Time
	candidates  []candidate // closest first
	outstanding int
	replies     int
	providers   []overlay.Peer // gathered so far, for WantSources
	side        sideSteps
}

// consider adds a peer to the candidates, and returns it unless there is no room.
// The result is good until the next call.
func (l *lookup) consider(peer overlay.Peer) *candidate {
	i := len(l.candidates)
	for d := distance(peer, l.point); i > 0 && d < distance(l.candidates[i-1].peer, l.point); {
		i--
	}
	if i > 0 && l.candidates[i-1].peer == peer {
		return &l.candidates[i-1]
	}
	if len(l.candidates) == maxCandidates {
		furthest := len(l.candidates) - 1
		for furthest >= i && l.candidates[furthest].state == waiting {
			furthest--
		}
		if furthest < i {
			return nil
		}
		l.candidates = slices.Delete(l.candidates, furthest, furthest+1)
	}
	l.candidates = slices.Insert(l.candidates, i, candidate{peer: peer})
	return &l.candidates[i]
}

func (l *lookup) waitingOn(peer overlay.Peer) *candidate {
	for i := range l.candidates {
		if c := &l.candidates[i]; c.peer == peer && c.state == waiting {
			return c
		}
	}
	return nil
}

func (l *lookup) ask(c *candidate, now, deadline overlay.Time, hops uint8) {
	c.state, c.sent, c.deadline, c.hops = waiting, now, deadline, hops
	l.outstanding++
}

// settle ends the wait for a candidate.
func (l *lookup) settle(c *candidate, state peerState) {
	c.state = state
	l.outstanding--
	if c.step > 0 {
		l.side.outstanding = false
	}
}

// routing is how many outstanding requests lead toward the key.
func (l *lookup) routing() int {
	if l.side.outstanding {
		return l.outstanding - 1
	}
	return l.outstanding
}

// frontier looks over the k closest candidates that have not failed. It returns
// the closest that is unasked, and whether all of them have replied.
func (l *lookup) frontier(k int) (next *candidate, exhausted bool) {
	exhausted = true
	for i := 0; i < len(l.candidates) && k > 0; i++ {
		switch c := &l.candidates[i]; c.state {
		case unasked:
			return c, false
		case waiting:
			exhausted = false
			k--
		case replied:
			k--
		case failed:
		}
	}
	return nil, exhausted
}

// living returns up to limit peers closest to the point, from self and those
// candidates that have not failed.
func (l *lookup) living(self overlay.Peer, limit int) nearest {
	near := make(nearest, 0, limit).with(self, l.point)
	for _, c := range l.candidates {
		if c.state != failed {
			near = near.with(c.peer, l.point)
		}
	}
	return near
}

// lookupSet holds the lookups under way, and reuses the memory of past ones. An
// ID is a slot and a serial number, so a late reply cannot reach a later lookup.
type lookupSet struct {
	slots  []*lookup
	free   []uint32
	serial uint32
}

// open returns a new lookup, or nil if there are too many.
func (s *lookupSet) open(why purpose, q overlay.Query) *lookup {
	if len(s.free) == 0 {
		if len(s.slots) == maxLookups {
			return nil
		}
		s.free = append(s.free, uint32(len(s.slots)))
		s.slots = append(s.slots, &lookup{})
	}
	slot := s.free[len(s.free)-1]
	s.free = s.free[:len(s.free)-1]
	s.serial++
	l := s.slots[slot]
	*l = lookup{
		id: s.serial*maxLookups + slot, running: true,
		purpose: why, query: q, point: q.Key.Point(), candidates: l.candidates,
	}
	return l
}

func (s *lookupSet) get(id uint32) *lookup {
	if slot := int(id % maxLookups); slot < len(s.slots) && s.slots[slot].running && s.slots[slot].id == id {
		return s.slots[slot]
	}
	return nil
}

// awaiting returns the lookup that a reply is for and the candidate that sent it, or
// no candidate if nobody is waiting for it.
func (s *lookupSet) awaiting(id uint32, from overlay.Peer) (*lookup, *candidate) {
	if l := s.get(id); l != nil {
		return l, l.waitingOn(from)
	}
	return nil, nil
}

func (s *lookupSet) close(l *lookup) {
	l.running, l.candidates = false, l.candidates[:0]
	s.free = append(s.free, l.id%maxLookups)
}
