package mesh

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
)

func TestTheLowWaterMarkFollowsRecordsHoweverTheyAreCut(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	var stream []byte
	var left []int // of the record under way, after so many bytes
	for range 200 {
		size := rng.IntN(2) * rng.IntN(tlsRecord)
		stream = append(binary.BigEndian.AppendUint16(append(stream, 23, 3, 3), uint16(size)), make([]byte, size)...)
		left = append(left, make([]int, recordHeader)...)
		for i := range size {
			left = append(left, size-i)
		}
	}
	w := lowWater{mark: 1}
	for at := 0; ; {
		n := 1 + rng.IntN(2)*rng.IntN(3*tlsRecord)
		if at+n >= len(stream) {
			return
		}
		w.afterRead(stream[at:at+n], true)
		if at += n; w.left != left[at] {
			t.Fatalf("after %d bytes it awaits %d, want %d", at, w.left, left[at])
		}
	}
}
