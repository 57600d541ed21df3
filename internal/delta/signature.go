package delta

import (
	"encoding/binary"
	"hash/crc32"
	"io"
	"math/bits"
)

const (
	// A signature is a byte, which is log₂ of the size of a piece, and then 8 for each whole piece
	// of the base: a rolling hash, and a CRC.
	sumSize = 8
	// A piece is about the square root of the base, as in rsync, within these powers of two.
	leastPieceBits, mostPieceBits = 9, 17
	maxPieces                     = 1 << 19
	// MaxSignature is the size of the longest. It covers 64 GiB, which is all that is used of a larger base.
	MaxSignature = 1 + sumSize*maxPieces

	multiplier = 0x9e3779b97f4a7c15
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func rollingHash(piece []byte) (hash uint64) {
	for _, b := range piece {
		hash = (hash + uint64(b)) * multiplier
	}
	return hash
}

func sumOf(hash uint64, piece []byte) uint64 {
	return hash&^(1<<32-1) | uint64(crc32.Checksum(piece, castagnoli))
}

func sign(source io.ReaderAt, size int64) ([]byte, error) {
	pieceBits := min(max((bits.Len64(uint64(size))-1)/2, leastPieceBits), mostPieceBits)
	size = min(size>>pieceBits, maxPieces) << pieceBits
	signature := append(make([]byte, 0, 1+sumSize*(size>>pieceBits)), byte(pieceBits))
	buffer := make([]byte, min(size, segmentSize))
	for at := int64(0); at < size; at += segmentSize {
		segment := buffer[:min(segmentSize, size-at)]
		if err := readFull(source, segment, at); err != nil {
			return nil, err
		}
		for ; len(segment) > 0; segment = segment[1<<pieceBits:] {
			piece := segment[:1<<pieceBits]
			signature = binary.LittleEndian.AppendUint64(signature, sumOf(rollingHash(piece), piece))
		}
	}
	return signature, nil
}

// Signature finds a block's bytes in a base that only the reader has. It is safe for concurrent use.
type Signature struct {
	piece  int
	sums   []byte
	pieces map[uint32]uint32 // the first with each rolling hash
	// filter has a bit for each rolling hash, by its top bits, so that few places need the map.
	filter     []uint64
	filterBits int
}

// ParseSignature keeps b.
func ParseSignature(b []byte) (*Signature, error) {
	if len(b) == 0 || len(b) > MaxSignature || (len(b)-1)%sumSize != 0 || b[0] < leastPieceBits || b[0] > mostPieceBits {
		return nil, ErrMalformed
	}
	count := len(b) / sumSize
	s := &Signature{piece: 1 << b[0], sums: b[1:], pieces: make(map[uint32]uint32, count), filterBits: bits.Len(uint(count)) + 6}
	s.filter = make([]uint64, 1<<(s.filterBits-6))
	for i := count - 1; i >= 0; i-- {
		bit := s.sum(i) >> (64 - s.filterBits)
		s.filter[bit/64] |= 1 << (bit % 64)
		s.pieces[uint32(s.sum(i)>>32)] = uint32(i)
	}
	return s, nil
}

func (s *Signature) sum(piece int) uint64 { return binary.LittleEndian.Uint64(s.sums[sumSize*piece:]) }

// Memory is about how many bytes it takes.
func (s *Signature) Memory() int64 { return 6 * int64(len(s.sums)) }

// Diff encodes a block. It is plain if the base is of no use.
func (s *Signature) Diff(target []byte, _ int64) (_ Encoding, ok bool) {
	var script script
	// A false alarm costs a piece's CRC, and a reader could send a signature that is full of them.
	alarms := 256 + 4*len(target)/s.piece
	for at := 0; ; {
		start, piece := s.find(target, at, &alarms)
		if piece < 0 {
			return script.encode(target), true
		}
		shift := int64(piece)*int64(s.piece) - int64(start)
		for at, piece = start+s.piece, piece+1; at+s.piece <= len(target) && sumSize*piece < len(s.sums); at, piece = at+s.piece, piece+1 {
			if next := target[at:][:s.piece]; sumOf(rollingHash(next), next) != s.sum(piece) {
				break
			}
		}
		script.copy(target, start, at-start, shift)
	}
}

// find returns the first place from at on where target has a piece of the base, or -1.
func (s *Signature) find(target []byte, at int, alarms *int) (start, piece int) {
	if at+s.piece > len(target) {
		return 0, -1
	}
	leaving := uint64(multiplier) // the weight of the window's first byte
	for size := 1; size < s.piece; size *= 2 {
		leaving *= leaving
	}
	for hash := rollingHash(target[at:][:s.piece]); ; at++ {
		if bit := hash >> (64 - s.filterBits); s.filter[bit/64]&(1<<(bit%64)) != 0 {
			if i, ok := s.pieces[uint32(hash>>32)]; ok {
				if sumOf(hash, target[at:][:s.piece]) == s.sum(int(i)) {
					return at, int(i)
				}
				*alarms--
			}
		}
		if at+s.piece == len(target) || *alarms <= 0 {
			return 0, -1
		}
		hash = (hash - uint64(target[at])*leaving + uint64(target[at+s.piece])) * multiplier
	}
}
