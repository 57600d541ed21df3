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
	contacts []contact
	spare    overlay.Peer // the last peer that found the bucket full
	lookedUp overlay.Time // when a lookup last went into the bucket's range
}

type contact struct {
	peer      overlay.Peer
	heard     overlay.Time
	congested bool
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
	return depth < len(t.buckets) && t.buckets[depth].find(peer) != nil
}

func (b *bucket) find(peer overlay.Peer) *contact {
	for i := range b.contacts {
		if b.contacts[i].peer == peer {
			return &b.contacts[i]
		}
	}
	return nil
}

// weakest is the contact to give up first: a congested one, or else the one that
// has been silent longest. The bucket is not empty.
func (b *bucket) weakest() *contact {
	weakest := &b.contacts[0]
	for i := range b.contacts {
		c := &b.contacts[i]
		if c.congested {
			return c
		}
		if c.heard < weakest.heard {
			weakest = c
		}
	}
	return weakest
}

func (t *table) add(now overlay.Time, b *bucket, peer overlay.Peer) {
	b.contacts = append(b.contacts, contact{peer: peer, heard: now})
	if b.spare == peer {
		b.spare = overlay.Nobody
	}
	t.size++
}

func (t *table) remove(b *bucket, peer overlay.Peer) {
	t.size -= len(b.contacts)
	b.contacts = slices.DeleteFunc(b.contacts, func(c contact) bool { return c.peer == peer })
	t.size += len(b.contacts)
}

// closest fills near, as far as its capacity, with the contacts closest to point.
func (t *table) closest(point uint64, near nearest) nearest {
	offer := func(buckets []bucket) {
		for i := range buckets {
			for _, c := range buckets[i].contacts {
				near = near.with(c.peer, point)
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
