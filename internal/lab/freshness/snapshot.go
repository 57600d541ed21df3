package freshness

import "github.com/freshet-p2p/freshet/internal/overlay"

// shape describes the copies of some items, not counting the masters' own.
type shape struct {
	copies int
	// connected copies have parents that lead to the master, by links in all. Those of
	// looping ones lead into a cycle. The rest are cut off.
	connected, links, looping int
}

func (s *shape) add(other shape) {
	s.copies += other.copies
	s.connected += other.connected
	s.links += other.links
	s.looping += other.looping
}

// holder is a peer that has an item in either cache.
type holder struct {
	peer, parent overlay.Peer
	hasCopy      bool
}

// snapshot returns the present shape of each item's graph.
func (t *trial) snapshot() []shape {
	holders := make([][]holder, len(t.items))
	for _, p := range t.seats {
		for s := range p.layer.TreePositions() {
			if number := numberOf(s.Name); t.items[number].master != p {
				holders[number] = append(holders[number], holder{p.Peer, s.Parent, s.Record != nil})
			}
		}
	}
	shapes := make([]shape, len(t.items))
	for number, it := range t.items {
		shapes[number] = shapeOf(it.master.Peer, holders[number])
	}
	return shapes
}

// These take the place of a depth where parents do not lead to the master.
const (
	cutOff = -1 - iota
	looping
)

// shapeOf follows the parents, rather than trust the depths that peers believe in.
func shapeOf(master overlay.Peer, holders []holder) (s shape) {
	parents := make(map[overlay.Peer]overlay.Peer, len(holders))
	for _, h := range holders {
		parents[h.peer] = h.parent
	}
	depths := map[overlay.Peer]int{master: 0}
	var depthOf func(overlay.Peer) int
	depthOf = func(p overlay.Peer) int {
		if depth, ok := depths[p]; ok {
			return depth
		}
		parent, holds := parents[p]
		if !holds {
			return cutOff
		}
		depths[p] = looping // which stands if the parents come back here
		depth := depthOf(parent)
		if depth >= 0 {
			depth++
		}
		depths[p] = depth
		return depth
	}
	for _, h := range holders {
		if !h.hasCopy {
			continue
		}
		s.copies++
		if depth := depthOf(h.peer); depth == looping {
			s.looping++
		} else if depth != cutOff {
			s.connected++
			s.links += depth
		}
	}
	return s
}
