package walk

import "github.com/freshet-p2p/freshet/internal/overlay"

// Stage is what a [Walk] is doing.
type Stage uint8

// The stages of a walk.
const (
	// Walking is on its way to a peer that will look at the query.
	Walking Stage = iota
	// Checking is on its way to the origin, which cancels it by not sending it back.
	Checking
	// Resumed is back from the origin, at the peer where it stopped.
	Resumed
	// Returning has an answer, and is on its way back along the path.
	Returning
	// Spent tells the origin that it found nothing.
	Spent
)

// Walk is one walk of a search, at every stage. It carries all its own state, so the
// peers that it passes keep none. Each receiver changes it and sends it on.
type Walk struct {
	Origin overlay.Peer  `cbor:"1,keyasint"`
	Search uint32        `cbor:"2,keyasint"`
	Stage  Stage         `cbor:"3,keyasint,omitempty"`
	Query  overlay.Query `cbor:"4,keyasint"`
	// Path is the peers passed, from the origin. They are plain numbers, so that no
	// addresses travel with them. A returning walk shortens it.
	Path []uint64 `cbor:"5,keyasint"`
	// Limit is the hops after which the walk is spent.
	Limit int `cbor:"6,keyasint"`

	// The answer. Hops is the length of the walk that found it, and Back how far it
	// has come since.
	Copy overlay.Copy `cbor:"7,keyasint,omitzero"`
	Hops int          `cbor:"8,keyasint,omitempty"`
	Back int          `cbor:"9,keyasint,omitempty"`

	// Blind ignores hints, since the walks before it may have been lost to one.
	Blind bool `cbor:"10,keyasint,omitempty"`
}

// Sighting tells a search's origin that the sender has the block.
type Sighting struct {
	Search uint32 `cbor:"1,keyasint"`
	Hops   int    `cbor:"2,keyasint"`
	// Via is the peer that the walk came from, and so lacks the block.
	Via overlay.Peer `cbor:"3,keyasint,omitempty"`
}

// Offer replicates a record on a neighbour, or says that the sender has a block which the
// receiver lacked.
type Offer struct {
	Key    overlay.Key     `cbor:"1,keyasint"`
	Record *overlay.Record `cbor:"2,keyasint,omitempty"`
}

// Hello says that the sender takes the receiver for a neighbour. It both makes a link
// and keeps it alive.
type Hello struct {
	// Urgent asks the receiver to make room if it has none, which joins two parts of a
	// graph that have each filled up.
	Urgent bool `cbor:"1,keyasint,omitempty"`
}

// Swap ends a link. The receiver links to With instead, unless that is Nobody.
type Swap struct {
	With overlay.Peer `cbor:"1,keyasint,omitempty"`
	// Mutual says that With is told the same, and so needs no Hello.
	Mutual bool `cbor:"2,keyasint,omitempty"`
}

// Seek is a walk in search of neighbours for a peer that lacks some.
type Seek struct {
	For  overlay.Peer `cbor:"1,keyasint"`
	Left int          `cbor:"2,keyasint,omitempty"` // hops
	// Pair says that the peer has room for two, so a link may be split for it.
	Pair bool `cbor:"3,keyasint,omitempty"`
}

// Weight implements [overlay.Message].
func (m *Walk) Weight() int {
	return overlay.HeaderWeight + overlay.KeyWeight + overlay.ContactWeight + 8*len(m.Path) + m.Copy.Weight()
}

// Weight implements [overlay.Message].
func (m *Sighting) Weight() int { return overlay.HeaderWeight + overlay.ContactWeight }

// Weight implements [overlay.Message].
func (m *Offer) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight + m.Record.Weight() }

// Weight implements [overlay.Message].
func (m *Hello) Weight() int { return overlay.HeaderWeight }

// Weight implements [overlay.Message].
func (m *Swap) Weight() int { return overlay.HeaderWeight + overlay.ContactWeight }

// Weight implements [overlay.Message].
func (m *Seek) Weight() int { return overlay.HeaderWeight + overlay.ContactWeight }
