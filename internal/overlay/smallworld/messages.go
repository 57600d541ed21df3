package smallworld

import "github.com/freshet-p2p/freshet/internal/overlay"

// Request is relayed hop by hop. Nothing in it names the peer that it came from first.
type Request struct {
	ID    uint64        `cbor:"1,keyasint"` // random; a peer that has seen it bounces it
	Query overlay.Query `cbor:"2,keyasint"`
	HTL   int           `cbor:"3,keyasint,omitempty"` // what is left after this hop
	// Visited is peers that are not worth sending it to, in numerical order and
	// without its originator. They are plain numbers, so that no addresses travel.
	Visited []uint64 `cbor:"4,keyasint,omitempty"`
	// Source makes it the paper's insert of a file that this peer has.
	Source overlay.Peer `cbor:"-"`
}

// Accepted says that a [Request] has arrived, and that its [Reply] may take a while.
type Accepted struct {
	ID uint64 `cbor:"1,keyasint"`
}

// Reply goes back one hop, with the value or with the hops that are left to try others.
type Reply struct {
	ID      uint64   `cbor:"1,keyasint"`
	HTL     int      `cbor:"2,keyasint,omitempty"`
	Visited []uint64 `cbor:"3,keyasint,omitempty"`

	// Holder is the peer that had the value, if any did.
	Holder    overlay.Peer   `cbor:"4,keyasint,omitempty"`
	Copy      overlay.Copy   `cbor:"5,keyasint,omitzero"`
	Providers []overlay.Peer `cbor:"6,keyasint,omitempty"`
	// Nearest is the peer nearest to the key that was asked in vain.
	Nearest overlay.Peer `cbor:"7,keyasint,omitempty"`
}

// Offer says that the sender has a block which the receiver lacked.
type Offer struct {
	Key overlay.Key `cbor:"1,keyasint"`
}

// Claim is the ring's insert. It carries routes and records to the peers whose seeds
// are nearest to their keys, and splits up where their ways part.
type Claim struct {
	Routes  []overlay.ProviderRecord `cbor:"1,keyasint,omitempty"`
	Records []*overlay.Record        `cbor:"2,keyasint,omitempty"`
	// Final says to store them and send them no further.
	Final bool `cbor:"3,keyasint,omitempty"`
}

// Hello tests a link of the ring, or makes one.
type Hello struct {
	Reply bool `cbor:"1,keyasint,omitempty"`
	// Curious asks for Peers in the reply.
	Curious bool `cbor:"2,keyasint,omitempty"`
	// Peers are the sender's links nearest to the receiver, and a few others.
	Peers []overlay.Peer `cbor:"3,keyasint,omitempty"`
}

// Weight implements [overlay.Message].
func (m *Request) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight + 8*len(m.Visited) }

// Weight implements [overlay.Message].
func (m *Accepted) Weight() int { return overlay.HeaderWeight }

// Weight implements [overlay.Message].
func (m *Reply) Weight() int {
	return overlay.HeaderWeight + 8*len(m.Visited) + overlay.ContactWeight*(1+len(m.Providers)) + m.Copy.Weight()
}

// Weight implements [overlay.Message].
func (m *Offer) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }

// Weight implements [overlay.Message].
func (m *Claim) Weight() int {
	weight := overlay.HeaderWeight + overlay.ContactWeight + len(m.Routes)*(overlay.KeyWeight+16)
	for _, r := range m.Records {
		weight += r.Weight()
	}
	return weight
}

// Weight implements [overlay.Message].
func (m *Hello) Weight() int { return overlay.HeaderWeight + overlay.ContactWeight*len(m.Peers) }
