package kad

import "github.com/freshet-p2p/freshet/internal/overlay"

// A block's home is one of the few peers closest to its key, picked by rendezvous hashing: the
// closest alone would give some peers several times the keys of others. The peers near a key
// know each other, so a request that goes ever closer ends at the same home from anywhere.

// HasHomes implements [overlay.Homing].
func (n *Node) HasHomes() bool { return n.cfg.Homes > 0 }

// Toward implements [overlay.Homing]. A dial takes longer than a few hops, so it picks among the
// peers that are connected, and has a better one dialled for next time.
func (n *Node) Toward(now overlay.Time, key overlay.Key, reach func(overlay.Peer) overlay.Reach, out *overlay.Outbox) overlay.Peer {
	point := key.Point()
	var room [2][maxHomes]overlay.Peer
	known := nearest(room[0][:0:n.cfg.Homes]).with(n.self, point)
	connected := nearest(room[1][:0:n.cfg.Homes]).with(n.self, point)
	consider := func(peers []overlay.Peer) {
		for _, peer := range peers {
			if connected.full() && isCloser(connected[len(connected)-1], peer, point) {
				continue
			}
			// One that is avoided keeps its place, or peers that avoid different ones would disagree.
			if known = known.with(peer, point); reach(peer) != overlay.Unconnected {
				connected = connected.with(peer, point)
			}
		}
	}
	consider(n.closest(point))
	// Cells in order of distance, until they can hold no closer peer.
	for i := 0; i < n.grid.classes && (!connected.full() || i <= n.grid.classOf(distance(connected[len(connected)-1], point))); i++ {
		consider(n.grid.of(n.grid.classOf(point) ^ i))
	}
	radius := n.storingRadius()
	next := connected.home(point, radius, reach)
	if best := known.home(point, radius, reach); best != next {
		n.Doubt(now, best, out)
	}
	if next == n.self {
		return overlay.Nobody
	}
	return next
}

// home picks among the peers within radius of point. With none there, it returns the closest.
func (n nearest) home(point, radius uint64, reach func(overlay.Peer) overlay.Reach) (best overlay.Peer) {
	for _, peer := range n {
		better := best == overlay.Nobody || distance(peer, point) <= radius && overlay.Mix(distance(peer, point)) > overlay.Mix(distance(best, point))
		if better && reach(peer) != overlay.Avoided {
			best = peer
		}
	}
	return best
}

// Doubt implements [overlay.Homing].
func (n *Node) Doubt(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if n.isOther(peer) && len(n.upkeep.probes) < maxProbes {
		n.probe(now, peer, out)
	}
}
