package delta

import (
	"encoding/binary"
	"io"
	"math/bits"
	"sync"
)

const (
	// maxBaseSize is a file's limit, 4 TiB. An offset so leaves 22 bits of a slot for a check.
	offsetBits  = 42
	maxBaseSize = 1 << offsetBits

	// An index has a sample for every leastStride bytes, but no more than maxSamples.
	leastStride = 16
	maxSamples  = 1 << 20
	// A sample is the hash of window bytes.
	window = 16

	// It is filled a segment at a time, nearest first, and only when a block has bytes that are
	// not where they were. Each such byte pays for reading searchFactor of the base.
	segmentSize  = 1 << 20
	leastLost    = 512
	searchFactor = 256
	leastSearch  = 64 << 20
	mostSearch   = 256 << 20
)

// Index finds a block's bytes in a base that the sender has. It takes at most 16 MiB, whatever
// the size of the base, and reads that no more than once. It is safe for concurrent use.
type Index struct {
	source io.ReaderAt
	size   int64
	stride int64

	mu      sync.RWMutex
	slots   []uint64 // a check, and then an offset; nil until they are needed
	indexed []bool   // by segment
	left    int      // how many are not
	// drift is how far the last block's bytes were from their place in the new file.
	drift int64
}

// NewIndex reads nothing yet.
func NewIndex(source io.ReaderAt, size int64) *Index {
	segments := int((size + segmentSize - 1) / segmentSize)
	return &Index{source: source, size: size, stride: max(size/maxSamples+1, leastStride), indexed: make([]bool, segments), left: segments}
}

func (x *Index) slotCount() int { return 1 << bits.Len64(uint64(x.size/x.stride)*3/2) }

// Memory is the most bytes that it will take, with the list of its base's blocks.
func (x *Index) Memory() int64 { return int64(8*x.slotCount() + 64*len(x.indexed)) }

// Diff encodes a block that is at an offset of the new file. It is plain if the base is of no use.
// ok is false if some of the base has gone.
func (x *Index) Diff(target []byte, offset int64) (_ Encoding, ok bool) {
	base := newPager(x.source, x.size)
	defer base.release()
	x.mu.RLock()
	place := offset + x.drift
	s := x.match(base, target, place)
	lost, searched := int64(len(target)-s.copied), x.left
	x.mu.RUnlock()

	if lost >= min(leastLost, int64(len(target))/4) && searched > 0 {
		x.extend(place, min(max(lost*searchFactor, leastSearch), mostSearch), searched)
		x.mu.RLock()
		base.loads = 0
		s = x.match(base, target, place)
		x.mu.RUnlock()
	}
	if base.failed {
		return Encoding{}, false
	}
	if s.copied > len(target)/2 && s.shift != place {
		x.mu.Lock()
		x.drift = s.shift - offset
		x.mu.Unlock()
	}
	return s.encode(target), true
}

// extend indexes up to so many more bytes around a place, unless another block has done some since
// there were searched segments left.
func (x *Index) extend(place, bytes int64, searched int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.left != searched {
		return
	}
	if x.slots == nil {
		x.slots = make([]uint64, x.slotCount())
	}
	buffer, middle := make([]byte, min(x.size, segmentSize)), min(max(int(place/segmentSize), 0), len(x.indexed)-1)
	for distance := 0; bytes > 0 && x.left > 0; distance++ {
		for _, i := range [...]int{middle + distance, middle - distance - 1} {
			if i < 0 || i >= len(x.indexed) || x.indexed[i] {
				continue
			}
			start := int64(i) * segmentSize
			if segment := buffer[:min(segmentSize, x.size-start)]; readFull(x.source, segment, start) == nil {
				x.sample(segment, start)
			}
			x.indexed[i], x.left, bytes = true, x.left-1, bytes-segmentSize
		}
	}
}

// sample notes the first anchor in each stride.
func (x *Index) sample(segment []byte, start int64) {
	for from := 0; from+window <= len(segment); from += int(x.stride) {
		for at := from; at < from+int(x.stride) && at+window <= len(segment); at++ {
			if isAnchor(binary.LittleEndian.Uint64(segment[at:])) {
				slot, check := x.slot(segment[at:])
				*slot = check | uint64(start+int64(at))
				break
			}
		}
	}
}

// isAnchor picks one place in 16 by its content. Only those are indexed and looked up, which
// spares most of a scan's cache misses.
func isAnchor(word uint64) bool { return word*0x9e3779b97f4a7c15>>60 == 0 }

func (x *Index) slot(at []byte) (slot *uint64, check uint64) {
	high, low := bits.Mul64(binary.LittleEndian.Uint64(at)^0xa0761d6478bd642f, binary.LittleEndian.Uint64(at[8:])^0xe7037ed1a0b428db)
	hash := high ^ low
	return &x.slots[hash&uint64(len(x.slots)-1)], (hash>>offsetBits | 1) << offsetBits
}

// lookup returns where in the base the window at the start of b probably is.
func (x *Index) lookup(b []byte) (offset int64, ok bool) {
	slot, check := x.slot(b)
	return int64(*slot % maxBaseSize), *slot&^(maxBaseSize-1) == check
}
