package kad

import "github.com/freshet-p2p/freshet/internal/overlay"

// Find is one request of a lookup.
type Find struct {
	Lookup uint32        `cbor:"1,keyasint"`
	Query  overlay.Query `cbor:"2,keyasint"`
	// PeersOnly asks for the peers closest to the key, and no value.
	PeersOnly bool `cbor:"3,keyasint,omitempty"`
	// Side marks a side step: the receiver is asked for its cache's sake.
	Side bool `cbor:"4,keyasint,omitempty"`
	// Lacking has a bit set for each colour that the sender's palette lacks.
	Lacking []uint64 `cbor:"5,keyasint,omitempty"`
	// Gaps has a bit set for each empty cell of the sender's grid.
	Gaps []uint64 `cbor:"6,keyasint,omitempty"`
}

// Found answers a [Find].
type Found struct {
	Lookup uint32 `cbor:"1,keyasint"`

	Has       bool           `cbor:"2,keyasint,omitempty"`
	Providers []overlay.Peer `cbor:"3,keyasint,omitempty"`
	Copy      overlay.Copy   `cbor:"4,keyasint,omitzero"`

	// Closer are the sender's contacts closest to the key, if it had no answer.
	Closer []overlay.Peer `cbor:"5,keyasint,omitempty"`
	// Gossip is a peer of the key's colour, and peers for lacking colours and cells.
	Gossip []overlay.Peer `cbor:"6,keyasint,omitempty"`

	// Needed says, after a side step, that the sender's cache would admit the value.
	Needed bool `cbor:"7,keyasint,omitempty"`
	// Popular says that the key was asked for before, so other caches may have it.
	Popular   bool `cbor:"8,keyasint,omitempty"`
	Congested bool `cbor:"9,keyasint,omitempty"`
}

// Ping asks whether a peer is alive, or says that it is.
type Ping struct {
	Reply bool `cbor:"1,keyasint,omitempty"`
}

// Store gives values to one of the peers closest to their keys.
type Store struct {
	Providers []overlay.ProviderRecord `cbor:"1,keyasint,omitempty"`
	Records   []*overlay.Record        `cbor:"2,keyasint,omitempty"`
}

// Offer gives a value to a cache that said it was needed: a record itself, or the
// key of a block that the sender has.
type Offer struct {
	Key    overlay.Key     `cbor:"1,keyasint"`
	Record *overlay.Record `cbor:"2,keyasint,omitempty"`
	// Home says that a request for the block ended at the receiver.
	Home bool `cbor:"3,keyasint,omitempty"`
}

// Weight implements [overlay.Message].
func (m *Find) Weight() int {
	return overlay.HeaderWeight + overlay.KeyWeight + 8*(len(m.Lacking)+len(m.Gaps))
}

// Weight implements [overlay.Message].
func (m *Found) Weight() int {
	contacts := len(m.Providers) + len(m.Closer) + len(m.Gossip)
	return overlay.HeaderWeight + contacts*overlay.ContactWeight + m.Copy.Weight()
}

// Weight implements [overlay.Message].
func (m *Ping) Weight() int { return overlay.HeaderWeight }

// Weight implements [overlay.Message].
func (m *Store) Weight() int {
	weight := overlay.HeaderWeight + overlay.ContactWeight + len(m.Providers)*(overlay.KeyWeight+16)
	for _, r := range m.Records {
		weight += r.Weight()
	}
	return weight
}

// Weight implements [overlay.Message].
func (m *Offer) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight + m.Record.Weight() }
