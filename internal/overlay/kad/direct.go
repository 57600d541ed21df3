package kad

import (
	"math"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The grid is freshet's addition to Shades. Buckets know the key space near a peer
// well and the rest barely, though keys fall everywhere. The grid knows one peer in
// each of its equal cells, so while a cell has no more than about K peers, the first
// peer that a lookup asks is one that stores the key.

// noteInGrid makes a peer that has just been heard the contact for its cell. It is
// the likeliest to be alive, and taking turns spreads a cell's load over its peers.
func (n *Node) noteInGrid(peer overlay.Peer) {
	if cell := n.grid.like(uint64(peer)); len(cell) == 0 {
		n.learnCell(peer)
	} else if old := cell[0]; old != peer {
		cell[0] = peer
		n.palette.add(peer, peersPerColor)
		if len(n.palette.like(uint64(old))) > 1 && !n.table.has(old) {
			n.palette.remove(old)
		}
	}
}

// learnCell files a peer if its cell is empty.
func (n *Node) learnCell(peer overlay.Peer) {
	if n.grid.add(peer, 1) {
		n.palette.add(peer, peersPerColor)
	}
}

// seedFromGrid gives a lookup the contacts of the cells closest to its point.
func (n *Node) seedFromGrid(l *lookup) {
	const cells = 4
	for i := range min(cells, n.grid.classes) {
		for _, peer := range n.grid.of(n.grid.classOf(l.point) ^ i) {
			l.consider(peer)
		}
	}
}

// likelyStores reports whether peer is probably among the K closest to point.
func (n *Node) likelyStores(peer overlay.Peer, point uint64) bool {
	return distance(peer, point) <= n.storingRadius()
}

// storingRadius is a distance from a key within which its K closest peers probably are. It
// judges how crowded the key space is by this peer's own neighbourhood.
func (n *Node) storingRadius() uint64 {
	near := n.closest(uint64(n.self))
	if !near.full() {
		return math.MaxUint64
	}
	return 2*min(distance(near[len(near)-1], uint64(n.self)), math.MaxInt64) + 1
}

// roundTrip estimates how long a reply takes, as TCP does (RFC 6298).
type roundTrip struct{ mean, deviation time.Duration }

func (r *roundTrip) observe(took time.Duration) {
	if r.mean == 0 {
		r.mean, r.deviation = took, took/2
		return
	}
	r.deviation += ((took - r.mean).Abs() - r.deviation) / 4
	r.mean += (took - r.mean) / 8
}

// hedgeDelay is how long a frugal lookup waits for one peer before it asks more.
func (r *roundTrip) hedgeDelay(timeout time.Duration) time.Duration {
	const least = 10 * time.Millisecond // below this, scheduling noise decides
	if r.mean == 0 {
		return timeout / 4
	}
	return min(max(r.mean+4*r.deviation, least), timeout)
}
