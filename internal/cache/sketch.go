package cache

import (
	"math"
	"math/bits"
)

// sketch estimates how often each key was seen lately (Einziger and Friedman's
// TinyLFU). A key's first sighting only sets bits in a Bloom filter, the
// doorkeeper, so the many keys that are seen once take up no counters.
type sketch struct {
	lines []sketchLine
}

// sketchLine is one 64-byte cache line. All of a key's bits and counters are in
// one line, so an update costs a single miss in the processor's cache.
type sketchLine struct {
	door   [4]uint64
	counts [32]uint8
}

const (
	sketchHashes = 3
	// A line's 256 bits and 32 counters serve this many sightings. At worst,
	// when all are of different keys, the doorkeeper then errs on 3% of others.
	sightingsPerLine = 32
)

func newSketch(sample int) sketch {
	return sketch{lines: make([]sketchLine, sample/sightingsPerLine+1)}
}

// line picks by the hash's high bits, which leaves the low ones to pick within it.
func (s *sketch) line(hash uint64) *sketchLine {
	i, _ := bits.Mul64(hash, uint64(len(s.lines)))
	return &s.lines[i]
}

func (l *sketchLine) doorBit(hash uint64, i int) (word *uint64, mask uint64) {
	bit := uint8(hash >> (8 * i))
	return &l.door[bit/64], 1 << (bit % 64)
}

func (l *sketchLine) counter(hash uint64, i int) *uint8 {
	return &l.counts[hash>>(8*sketchHashes+5*i)%32]
}

func (l *sketchLine) pastDoor(hash uint64) bool {
	for i := range sketchHashes {
		if word, mask := l.doorBit(hash, i); *word&mask == 0 {
			return false
		}
	}
	return true
}

func (l *sketchLine) least(hash uint64) uint8 {
	return min(*l.counter(hash, 0), *l.counter(hash, 1), *l.counter(hash, 2))
}

func (s *sketch) record(hash uint64) {
	l := s.line(hash)
	if !l.pastDoor(hash) {
		for i := range sketchHashes {
			word, mask := l.doorBit(hash, i)
			*word |= mask
		}
		return
	}
	least := l.least(hash)
	if least == math.MaxUint8 {
		return
	}
	// Conservative update: a counter above the least already overstates this key.
	for i := range sketchHashes {
		if c := l.counter(hash, i); *c == least {
			*c++
		}
	}
}

func (s *sketch) estimate(hash uint64) uint32 {
	l := s.line(hash)
	n := uint32(l.least(hash))
	if l.pastDoor(hash) {
		n++
	}
	return n
}

// age halves every count, so that old popularity fades.
func (s *sketch) age() {
	for i := range s.lines {
		l := &s.lines[i]
		l.door = [4]uint64{}
		for j := range l.counts {
			l.counts[j] /= 2
		}
	}
}
