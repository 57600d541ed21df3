package copies

import "github.com/freshet-p2p/freshet/internal/overlay"

// Keep asks a peer to hold a version, and is the heartbeat once it does.
type Keep struct {
	Record  *overlay.Record `cbor:"1,keyasint"`
	Copies  int             `cbor:"2,keyasint"`
	Holders []overlay.Peer  `cbor:"3,keyasint,omitempty"`
}

// Kept answers a [Keep], and follows once the fetching is over.
type Kept struct {
	Name    overlay.Key `cbor:"1,keyasint"`
	Version uint64      `cbor:"2,keyasint,omitempty"` // that the sender has whole
	// Refused says that it has no room for the version asked, or could not fetch it.
	Refused bool `cbor:"3,keyasint,omitempty"`
}

// Release tells a holder that it is not needed. Only the publisher's is heeded.
type Release struct {
	Name overlay.Key `cbor:"1,keyasint"`
}

// Weight implements [overlay.Message].
func (m *Keep) Weight() int {
	return overlay.HeaderWeight + m.Record.Weight() + overlay.ContactWeight*len(m.Holders)
}

// Weight implements [overlay.Message].
func (m *Kept) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }

// Weight implements [overlay.Message].
func (m *Release) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }
