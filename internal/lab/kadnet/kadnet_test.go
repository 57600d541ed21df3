package kadnet

import (
	"cmp"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestClosestAndBucketsAgreeWithBruteForce(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var m Members
	for range 300 {
		m.Add(overlay.Peer(rng.Uint64()))
	}
	for _, self := range m {
		point := rng.Uint64()
		want := slices.SortedFunc(slices.Values(m), func(a, b overlay.Peer) int { return cmp.Compare(uint64(a)^point, uint64(b)^point) })
		if got := m.Closest(point, 7); !slices.Equal(got, want[:7]) {
			t.Fatalf("closest to %x: %v, want %v", point, got, want[:7])
		}

		known := map[overlay.Peer]bool{}
		m.fillBuckets(self, 7, rng, func(p overlay.Peer) { known[p] = true })
		var inRange, inBucket [65]int
		for _, p := range m {
			depth := bits.LeadingZeros64(uint64(p ^ self))
			if inRange[depth]++; known[p] {
				inBucket[depth]++
			}
		}
		for depth := range 64 {
			if inBucket[depth] != min(7, inRange[depth]) {
				t.Fatalf("bucket %d has %d of %d", depth, inBucket[depth], inRange[depth])
			}
		}
	}
}
