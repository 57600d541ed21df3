package front

import "github.com/freshet-p2p/freshet/internal/overlay"

// Ask carries a gateway's question to a front. It is sent again until it is answered. With no
// question, it only asks whether the receiver is there, and a front.
type Ask struct {
	Name     overlay.Key `cbor:"1,keyasint"`
	ID       uint64      `cbor:"2,keyasint,omitempty"`
	Question []byte      `cbor:"3,keyasint,omitempty"`
}

// Reply answers an [Ask]. With no answer, it says that the front is there and at work.
type Reply struct {
	Name   overlay.Key `cbor:"1,keyasint"`
	ID     uint64      `cbor:"2,keyasint,omitempty"`
	Answer []byte      `cbor:"3,keyasint,omitempty"`
	// Refused says that the sender is no front of the name.
	Refused bool `cbor:"4,keyasint,omitempty"`
	// Readers asked for the same resource lately, and so may have its blocks.
	Readers []overlay.Peer `cbor:"5,keyasint,omitempty"`
}

// Changed says that a response which the sender handed out is no longer the origin's. It needs no
// signature, since all that it can bring about is a question. It may go to several peers.
type Changed struct {
	Name     overlay.Key `cbor:"1,keyasint"`
	Response uint64      `cbor:"2,keyasint"`
}

// Weight implements [overlay.Message].
func (m *Ask) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight + len(m.Question) }

// Weight implements [overlay.Message].
func (m *Reply) Weight() int {
	return overlay.HeaderWeight + overlay.KeyWeight + len(m.Answer) + overlay.ContactWeight*len(m.Readers)
}

// Weight implements [overlay.Message].
func (*Changed) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }
