package forward

import (
	"fmt"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// maxNextHops bounds the routes of one prefix, and so the tries for one Interest.
const maxNextHops = 64

type nextHop struct {
	face Face
	cost int
}

// fib has each prefix's next hops: the cheapest first, and then the oldest.
type fib struct {
	hops          map[packet.Name][]nextHop
	routes, limit int
	// longest is the most bytes that a prefix has had. It spares a long name the hashing
	// of all its prefixes.
	longest int
}

func newFIB(limit int) fib { return fib{hops: map[packet.Name][]nextHop{}, limit: limit} }

// AddRoute sends the Interests under prefix to face, or changes the cost of doing so.
func (f *Forwarder) AddRoute(prefix packet.Name, face Face, cost int) error {
	if f.faces[face] == nil {
		return fmt.Errorf("cannot route %s to face %d, which is not open; add the face first", prefix, face)
	}
	t := &f.fib
	t.remove(prefix, face)
	hops := t.hops[prefix]
	switch {
	case t.routes >= t.limit:
		return fmt.Errorf("cannot route %s: the FIB is full at %d routes; remove some first", prefix, t.limit)
	case len(hops) == maxNextHops:
		return fmt.Errorf("cannot route %s: it has %d next hops already; remove one first", prefix, maxNextHops)
	}
	at := slices.IndexFunc(hops, func(h nextHop) bool { return h.cost > cost })
	if at < 0 {
		at = len(hops)
	}
	t.hops[prefix] = slices.Insert(hops, at, nextHop{face, cost})
	t.routes++
	t.longest = max(t.longest, len(prefix))
	return nil
}

// RemoveRoute undoes [Forwarder.AddRoute], if there is such a route.
func (f *Forwarder) RemoveRoute(prefix packet.Name, face Face) { f.fib.remove(prefix, face) }

func (t *fib) remove(prefix packet.Name, face Face) {
	hops := t.hops[prefix]
	at := slices.IndexFunc(hops, func(h nextHop) bool { return h.face == face })
	if at < 0 {
		return
	}
	t.routes--
	if len(hops) == 1 {
		delete(t.hops, prefix)
	} else {
		t.hops[prefix] = slices.Delete(hops, at, at+1)
	}
}

func (t *fib) removeFace(face Face) {
	for prefix := range t.hops {
		t.remove(prefix, face)
	}
}

// match returns the next hops of name's longest prefix that has any.
func (t *fib) match(name packet.Name) []nextHop {
	for prefix := range name.Prefixes() {
		if len(prefix) > t.longest {
			continue
		}
		if hops, ok := t.hops[prefix]; ok {
			return hops
		}
	}
	return nil
}
