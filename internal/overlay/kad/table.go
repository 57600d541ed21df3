package kad

import (
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func distance(p overlay.Peer, point uint64) uint64 { return uint64(p) ^ point }

// table is the k-buckets. Bucket i holds peers whose IDs share exactly i leading
// bits with this one's; buckets beyond the nearest contact's do not exist.
type table struct {
	self    overlay.Peer
	buckets []bucket
	size    int
}

type bucket struct {
	// Every message searches peers, so they are packed apart from when each was heard.
	peers []overlay.Peer
	spare overlay.Peer // the last peer that found the bucket full
	// congested is the last contact to report a nearly full inbox, until it recovers.
	congested overlay.Peer
	heard     []overlay.Time
	lookedUp  overlay.Time // when a lookup last went into the bucket's range
}

func (t *table) depth(point uint64) int { return bits.LeadingZeros64(distance(t.self, point)) }

// bucketOf returns the bucket where peer belongs, which is not this peer itself.
func (t *table) bucketOf(now overlay.Time, peer overlay.Peer) *bucket {
	depth := t.depth(uint64(peer))
	for len(t.buckets) <= depth {
		t.buckets = append(t.buckets, bucket{lookedUp: now})
	}
	return &t.buckets[depth]
}

func (t *table) has(peer overlay.Peer) bool {
	depth := t.depth(uint64(peer))
	return depth < len(t.buckets) && t.buckets[depth].has(peer)
}

func (b *bucket) has(peer overlay.Peer) bool { return slices.Contains(b.peers, peer) }

// stalest returns the contact that has been silent longest. The bucket is not empty.
func (b *bucket) stalest() (peer overlay.Peer, heard overlay.Time) {
	heard = slices.Min(b.heard)
	return b.peers[slices.Index(b.heard, heard)], heard
}

func (t *table) add(now overlay.Time, b *bucket, peer overlay.Peer) {
	b.peers, b.heard = append(b.peers, peer), append(b.heard, now)
	if b.spare == peer {
		b.spare = overlay.Nobody
	}
	t.size++
}

// remove takes out a peer that is in the bucket.
func (t *table) remove(b *bucket, peer overlay.Peer) {
	i := slices.Index(b.peers, peer)
	b.peers, b.heard = slices.Delete(b.peers, i, i+1), slices.Delete(b.heard, i, i+1)
	if b.congested == peer {
		b.congested = overlay.Nobody
	}
	t.size--
}

// closest fills near, as far as its capacity, with the contacts closest to point.
func (t *table) closest(point uint64, near nearest) nearest {
	offer := func(buckets []bucket) {
		for i := range buckets {
			for _, peer := range buckets[i].peers {
				near = near.with(peer, point)
			}
		}
	}
	// The point's own bucket is closest; then come all the deeper ones, in no
	// order; then the shallower ones, each further than the last.
	depth := min(t.depth(point), len(t.buckets))
	if depth < len(t.buckets) {
		if offer(t.buckets[depth : depth+1]); !near.full() {
			offer(t.buckets[depth+1:])
		}
	}
	for i := depth; i > 0 && !near.full(); i-- {
		offer(t.buckets[i-1 : i])
	}
	return near
}

// nearest is the peers closest to some point, closest first. It never grows past
// its capacity.
type nearest []overlay.Peer

func (n nearest) full() bool { return len(n) == cap(n) }

// with returns n with peer in its place, unless it is there or is too far.
func (n nearest) with(peer overlay.Peer, point uint64) nearest {
	i := len(n)
	for d := distance(peer, point); i > 0 && d < distance(n[i-1], point); {
		i--
	}
	if i == cap(n) || i > 0 && n[i-1] == peer {
		return n
	}
	if !n.full() {
		n = n[:len(n)+1]
	}
	copy(n[i+1:], n[i:])
	n[i] = peer
	return n
}
