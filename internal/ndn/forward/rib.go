package forward

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxNextHops bounds the routes of one prefix, its next hops, and so the tries for one Interest.
const maxNextHops = 64

// RouteFlags say how a route bears on longer prefixes. The values are NFD's.
type RouteFlags uint64

const (
	// ChildInherit lets the route be used for longer prefixes that have routes of their own.
	ChildInherit RouteFlags = 1
	// Capture keeps the routes of shorter prefixes from this one, and from those under it.
	Capture RouteFlags = 2
)

// Route sends the Interests under a prefix to a face. Its prefix, face and origin identify it.
type Route struct {
	Prefix packet.Name
	Face   Face
	// Origin is who made it, by NFD's numbers, such as 0 for an application and 128 for NLSR.
	Origin, Cost uint64
	Flags        RouteFlags
	// Expires is 0 for a route that lasts as long as its face.
	Expires overlay.Time
}

func (r Route) end() overlay.Time { return cmp.Or(r.Expires, Never) }

// NextHop is a face in the FIB.
type NextHop struct {
	Face Face
	Cost uint64
}

// FIBEntry is a prefix's next hops: the cheapest first, then the nearest prefix's, then the oldest.
type FIBEntry struct {
	Prefix   packet.Name
	NextHops []NextHop
}

// rib has the routes of each prefix. The FIB is worked out from them, an entry at a time as it is
// needed, so that a change high in the tree costs no more than any other.
type rib struct {
	entries       map[packet.Name]*ribEntry
	routes, limit int
	changes       uint64
	nextExpiry    overlay.Time // it may be early
	// longest is the most bytes that a prefix has had. It spares a long name the hashing
	// of all its prefixes.
	longest int
}

type ribEntry struct {
	routes []Route
	// hops hold while the RIB's count of changes is asOf.
	hops []NextHop
	asOf uint64
}

func newRIB(limit int) rib {
	return rib{entries: map[packet.Name]*ribEntry{}, limit: limit, nextExpiry: Never}
}

// AddRoute adds a route, in place of any with its prefix, face and origin.
func (f *Forwarder) AddRoute(r Route) error {
	if f.faces[r.Face] == nil {
		return fmt.Errorf("cannot route %s to face %d, which is not open; add the face first", r.Prefix, r.Face)
	}
	t := &f.rib
	e := cmp.Or(t.entries[r.Prefix], new(ribEntry))
	switch at := e.index(r.Face, r.Origin); {
	case at >= 0:
		e.routes[at] = r
	case t.routes >= t.limit:
		return fmt.Errorf("cannot route %s: the RIB is full at %d routes; remove some first", r.Prefix, t.limit)
	case len(e.routes) == maxNextHops:
		return fmt.Errorf("cannot route %s: it has %d routes already; remove one first", r.Prefix, maxNextHops)
	default:
		e.routes, t.entries[r.Prefix] = append(e.routes, r), e
		t.routes++
	}
	t.changes++
	t.longest, t.nextExpiry = max(t.longest, len(r.Prefix)), min(t.nextExpiry, r.end())
	return nil
}

// RemoveRoute undoes [Forwarder.AddRoute], if there is such a route.
func (f *Forwarder) RemoveRoute(prefix packet.Name, face Face, origin uint64) {
	if e := f.rib.entries[prefix]; e != nil {
		f.rib.removeFrom(prefix, e, func(r Route) bool { return r.Face == face && r.Origin == origin })
	}
}

// Routes lists the RIB, by prefix.
func (f *Forwarder) Routes() (routes []Route) {
	for _, prefix := range slices.Sorted(maps.Keys(f.rib.entries)) {
		routes = append(routes, f.rib.entries[prefix].routes...)
	}
	return routes
}

// FIB lists the next hops of each prefix that has a route, by prefix. They must not be changed.
func (f *Forwarder) FIB() (entries []FIBEntry) {
	for _, prefix := range slices.Sorted(maps.Keys(f.rib.entries)) {
		_, hops := f.rib.match(prefix)
		entries = append(entries, FIBEntry{prefix, hops})
	}
	return entries
}

func (e *ribEntry) index(face Face, origin uint64) int {
	return slices.IndexFunc(e.routes, func(r Route) bool { return r.Face == face && r.Origin == origin })
}

func (t *rib) removeIf(gone func(Route) bool) {
	t.nextExpiry = Never
	for prefix, e := range t.entries {
		t.removeFrom(prefix, e, gone)
		for _, r := range e.routes {
			t.nextExpiry = min(t.nextExpiry, r.end())
		}
	}
}

func (t *rib) removeFrom(prefix packet.Name, e *ribEntry, gone func(Route) bool) {
	before := len(e.routes)
	if e.routes = slices.DeleteFunc(e.routes, gone); len(e.routes) == before {
		return
	}
	t.routes -= before - len(e.routes)
	t.changes++
	if len(e.routes) == 0 {
		delete(t.entries, prefix)
	}
}

// match returns name's longest prefix that has a route, and its next hops.
func (t *rib) match(name packet.Name) (packet.Name, []NextHop) {
	for prefix := range name.Prefixes() {
		if len(prefix) > t.longest {
			continue
		}
		if e := t.entries[prefix]; e != nil {
			if e.asOf != t.changes {
				e.hops, e.asOf = t.nextHops(prefix), t.changes
			}
			return prefix, e.hops
		}
	}
	return "", nil
}

// nextHops works out a FIB entry. A face has the least cost among the routes of the longest
// prefix that leads to it.
func (t *rib) nextHops(name packet.Name) (hops []NextHop) {
	for prefix := range name.Prefixes() {
		e := t.entries[prefix]
		if e == nil {
			continue
		}
		nearer, captured := len(hops), false
		for _, r := range e.routes {
			captured = captured || r.Flags&Capture != 0
			switch at := slices.IndexFunc(hops, func(h NextHop) bool { return h.Face == r.Face }); {
			case prefix != name && r.Flags&ChildInherit == 0:
			case at >= nearer:
				hops[at].Cost = min(hops[at].Cost, r.Cost)
			case at < 0 && len(hops) < maxNextHops:
				hops = append(hops, NextHop{r.Face, r.Cost})
			}
		}
		if captured {
			break
		}
	}
	slices.SortStableFunc(hops, func(a, b NextHop) int { return cmp.Compare(a.Cost, b.Cost) })
	return hops
}
