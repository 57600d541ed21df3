package summary

import (
	"encoding/binary"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxBatch is how many prefixes one list of an [Update] may have.
const maxBatch = 8192

// Update changes and renews the sender's summary of a range. With no lists, it only asks
// whether the holder's is right.
type Update struct {
	ID    uint32 `cbor:"1,keyasint"`
	First Prefix `cbor:"2,keyasint,omitempty"`
	Last  Prefix `cbor:"3,keyasint,omitempty"`
	// Digest is what the range's should be afterwards.
	Digest uint64 `cbor:"4,keyasint,omitempty"`
	// Added and Removed are rising prefixes, as varints of their gaps, starting from First.
	Added   []byte `cbor:"5,keyasint,omitempty"`
	Removed []byte `cbor:"6,keyasint,omitempty"`
	// Whole says that Added is all that the range has.
	Whole bool `cbor:"7,keyasint,omitempty"`
}

// Ack answers an [Update].
type Ack struct {
	ID uint32 `cbor:"1,keyasint"`
	// Differs says that the digests do, and Empty that the holder has nothing in the range.
	Differs bool `cbor:"2,keyasint,omitempty"`
	Empty   bool `cbor:"3,keyasint,omitempty"`
	// Full says that the holder had no room.
	Full bool `cbor:"4,keyasint,omitempty"`
}

// Moved tells a provider that searches no longer reach the sender for some of what it holds.
type Moved struct{}

// Weight implements [overlay.Message].
func (m *Update) Weight() int { return overlay.HeaderWeight + 24 + len(m.Added) + len(m.Removed) }

// Weight implements [overlay.Message].
func (m *Ack) Weight() int { return overlay.HeaderWeight }

// Weight implements [overlay.Message].
func (m *Moved) Weight() int { return overlay.HeaderWeight }

func encode(s span, sorted []Prefix) (data []byte) {
	previous := s.first
	for _, p := range sorted {
		data, previous = binary.AppendUvarint(data, uint64(p-previous)), p
	}
	return data
}

// decode refuses a list that is too long, does not rise, or leaves s.
func decode(s span, data []byte) (sorted []Prefix, ok bool) {
	for previous := s.first; len(data) > 0; {
		gap, size := binary.Uvarint(data)
		if size <= 0 || gap > uint64(s.last-previous) || gap == 0 && len(sorted) > 0 || len(sorted) == maxBatch {
			return nil, false
		}
		previous += Prefix(gap)
		sorted, data = append(sorted, previous), data[size:]
	}
	return sorted, true
}
