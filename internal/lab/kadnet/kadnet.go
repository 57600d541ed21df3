// Package kadnet sets up simulated Kademlia networks from above, which is far
// cheaper than having thousands of peers join one by one.
package kadnet

import (
	"cmp"
	"math/rand/v2"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim"
)

// Members is the peers of a network, sorted, so that those that share a prefix are
// side by side.
type Members []overlay.Peer

// Add puts a peer in.
func (m *Members) Add(peer overlay.Peer) {
	at, _ := slices.BinarySearch(*m, peer)
	*m = slices.Insert(*m, at, peer)
}

// Remove takes a peer out.
func (m *Members) Remove(peer overlay.Peer) {
	if at, ok := slices.BinarySearch(*m, peer); ok {
		*m = slices.Delete(*m, at, at+1)
	}
}

// split divides peers that share depth bits with point by whether they share one more.
func (m Members) split(point uint64, depth int) (near, far Members) {
	bit := uint64(1) << (63 - depth)
	at, _ := slices.BinarySearch(m, overlay.Peer((point|bit)&^(bit-1)))
	if point&bit == 0 {
		return m[:at], m[at:]
	}
	return m[at:], m[:at]
}

// Closest returns the k peers closest to point.
func (m Members) Closest(point uint64, k int) []overlay.Peer {
	for depth := range 64 {
		near, _ := m.split(point, depth)
		if len(near) < k {
			break
		}
		m = near
	}
	closest := slices.Clone(m)
	slices.SortFunc(closest, func(a, b overlay.Peer) int { return cmp.Compare(uint64(a)^point, uint64(b)^point) })
	return closest[:min(k, len(closest))]
}

// Introduce fills a router's buckets at random.
func (m Members) Introduce(node *sim.Node, router *kad.Node, size int, rng *rand.Rand) {
	node.Do(func(_ overlay.Time, out *overlay.Outbox) {
		m.fillBuckets(node.Peer, size, rng, func(peer overlay.Peer) { router.Know(peer, out) })
	})
}

// fillBuckets calls know with up to size peers at random for each of self's buckets.
func (m Members) fillBuckets(self overlay.Peer, size int, rng *rand.Rand, know func(overlay.Peer)) {
	for depth := 0; len(m) > 1; depth++ {
		var far Members
		m, far = m.split(uint64(self), depth)
		// Floyd's sampling, which costs no more for a large bucket range than a small.
		picked := make(map[int]bool, size)
		for limit := max(0, len(far)-size); limit < len(far); limit++ {
			i := rng.IntN(limit + 1)
			if picked[i] {
				i = limit
			}
			picked[i] = true
			know(far[i])
		}
	}
}

// BucketFor is the largest bucket size that gives each of n peers no more than about
// so many contacts.
func BucketFor(n, contacts int) int {
	for size := 1; size < n; size++ {
		total := 0.0
		for inRange := float64(n) / 2; inRange > 0.01; inRange /= 2 {
			total += min(inRange, float64(size+1))
		}
		if total > float64(contacts) {
			return size
		}
	}
	return n
}
