package origin

import (
	"math"
	"slices"
	"sort"

	"github.com/freshet-p2p/freshet/internal/block"
)

const (
	// pieceSize is that of a published file's blocks. A piece never crosses a multiple of it.
	pieceSize = 1 << 20
	// maxPieces is how many one body can have, which at full size is a TiB.
	maxPieces   = 1 << 20
	pieceWeight = 48
)

// End is the [Span.To] that stands for the end of a body.
const End = math.MaxInt64

// Span is the bytes from From up to To. A negative From counts from the end. The zero value is none.
type Span struct {
	_        struct{} `cbor:",toarray"`
	From, To int64
}

// within returns what a body of a size, or -1, has of s.
func (s Span) within(size int64) Span {
	if size < 0 {
		return Span{From: max(s.From, 0), To: s.To}
	}
	if s.From < 0 {
		s.From = max(size+s.From, 0)
	}
	return Span{From: s.From, To: min(s.To, size)}
}

func (s Span) empty() bool { return s.From >= s.To }

// piece is a part of a body, and a raw block.
type piece struct {
	_      struct{} `cbor:",toarray"`
	Offset int64
	Length int64
	Key    block.Key
}

func (p piece) end() int64 { return p.Offset + p.Length }

// pieces is in order, and none overlaps another. There may be gaps.
type pieces []piece

// after returns the index of the first piece that ends after an offset.
func (ps pieces) after(offset int64) int {
	return sort.Search(len(ps), func(i int) bool { return ps[i].end() > offset })
}

// run returns a copy of up to [maxListed] pieces that have the first bytes of s, with no gap.
func (ps pieces) run(s Span) pieces {
	first := ps.after(s.From)
	last := first
	for at := s.From; last < len(ps) && last-first < maxListed && at < s.To && ps[last].Offset <= at; last++ {
		at = ps[last].end()
	}
	return slices.Clone(ps[first:last])
}

// add passes over a piece that would overlap another, and reports whether p is there now.
func (ps *pieces) add(p piece) bool {
	i := ps.after(p.Offset)
	if i < len(*ps) && (*ps)[i].Offset < p.end() {
		return (*ps)[i] == p
	}
	*ps = slices.Insert(*ps, i, p)
	return true
}

func (ps pieces) bytes() (n int64) {
	for _, p := range ps {
		n += p.Length
	}
	return n
}
