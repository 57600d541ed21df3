package smallworld

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// routeTable is Freenet's routing table: keys, each with a peer that had the file, of
// which the least recently used makes way.
type routeTable struct {
	entries []route
	clock   uint64
}

type route struct {
	point uint64
	peer  overlay.Peer
	used  uint64
}

func (t *routeTable) add(point uint64, peer overlay.Peer, limit int) {
	t.clock++
	entry, oldest := route{point, peer, t.clock}, 0
	for i, r := range t.entries {
		if r.point == point {
			t.entries[i] = entry
			return
		}
		if r.used < t.entries[oldest].used {
			oldest = i
		}
	}
	if len(t.entries) < limit {
		t.entries = append(t.entries, entry)
	} else if limit > 0 {
		t.entries[oldest] = entry
	}
}

func (t *routeTable) drop(peer overlay.Peer) {
	t.entries = slices.DeleteFunc(t.entries, func(r route) bool { return r.peer == peer })
}

// peers is how many different peers the routes name.
func (t *routeTable) peers() int {
	peers := make([]overlay.Peer, len(t.entries))
	for i, r := range t.entries {
		peers[i] = r.peer
	}
	slices.Sort(peers)
	return len(slices.Compact(peers))
}

// steepestRoute is the peer of the closest key, of those that the relay has not tried.
func (n *Node) steepestRoute(r *relay) overlay.Peer {
	var best *route
	point, least := r.query.Key.Point(), uint64(0)
	for i := range n.routes.entries {
		e := &n.routes.entries[i]
		if r.source != overlay.Nobody && e.point == point {
			continue // an insert has just left this route, which leads back the way it came
		}
		if d := n.distance(e.point, point); (best == nil || d < least) && r.mayTry(e.peer) {
			best, least = e, d
		}
	}
	if best == nil {
		return overlay.Nobody
	}
	if n.cfg.RefreshOnForward {
		n.routes.clock++
		best.used = n.routes.clock
	}
	return best.peer
}
