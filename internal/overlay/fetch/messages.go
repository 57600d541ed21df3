package fetch

import "github.com/freshet-p2p/freshet/internal/overlay"

// Messages name a tree by its root's point, and a block by its own. Two blocks with one
// point cost only a detour, since a request names the whole key.

// Want tells a neighbour how the sender's want list has changed. The first one makes the
// two neighbours. It may go to several peers.
type Want struct {
	Root uint64 `cbor:"1,keyasint"`
	// Add is for a neighbour that reads the tree too, and so knows the keys of the blocks
	// that it has. Keys is for a provider, which knows only its store.
	Add  []uint64      `cbor:"2,keyasint,omitempty"`
	Keys []overlay.Key `cbor:"3,keyasint,omitempty"`
	// Drop is the blocks that the sender now has, or is receiving.
	Drop []uint64 `cbor:"4,keyasint,omitempty"`
	Load Load     `cbor:"5,keyasint,omitempty"`
	// Whole says that this is all of the list, and asks for all of the receiver's unless it
	// is the Reply.
	Whole bool `cbor:"6,keyasint,omitempty"`
	Reply bool `cbor:"7,keyasint,omitempty"`
	// Peers asks for so many other readers, to be sent as [Members].
	Peers uint8 `cbor:"8,keyasint,omitempty"`
	// Received is how many bytes of the tree the sender has fetched. Offers favour the
	// neighbour that has least.
	Received uint64 `cbor:"9,keyasint,omitempty"`
}

// Load is how ready a reader is for an offer.
type Load uint8

// The loads, readiest first.
const (
	// Starved is Idle, after the reader has waited in vain.
	Starved Load = iota
	// Idle is receiving nothing, though its neighbours know what it wants.
	Idle
	// Light has room for more.
	Light
	// Full would decline an offer.
	Full
)

// Members introduces other readers of a tree, or ends a link.
type Members struct {
	Root  uint64         `cbor:"1,keyasint"`
	Peers []overlay.Peer `cbor:"2,keyasint,omitempty"`
	// Leave says that the sender is not, or no longer, the receiver's neighbour.
	Leave bool `cbor:"3,keyasint,omitempty"`
	// Done says that the sender wants no more of the tree.
	Done bool `cbor:"4,keyasint,omitempty"`
}

// Offer says that the sender has room on its uplink for these blocks. The receiver
// requests those that it still wants, and then sends an [Ack].
type Offer struct {
	Root   uint64   `cbor:"1,keyasint"`
	ID     uint32   `cbor:"2,keyasint"`
	Blocks []uint64 `cbor:"3,keyasint"`
	// Slots is how many offers the sender has out at once. The receiver takes no more than that
	// at once, or the sender's uplink would idle.
	Slots uint8 `cbor:"4,keyasint,omitempty"`
	// Spare says that the sender has uplink to spare, so even a full receiver should accept.
	Spare bool `cbor:"5,keyasint,omitempty"`
}

// Ack ends an offer.
type Ack struct {
	ID uint32 `cbor:"1,keyasint"`
	// Declined says that the receiver had no room, and still wants the blocks.
	Declined bool `cbor:"2,keyasint,omitempty"`
}

const (
	pointWeight = 9
	cardWeight  = 150 // a peer's signed addresses, which go with its name
)

// Weight implements [overlay.Message].
func (m *Want) Weight() int {
	return overlay.HeaderWeight + pointWeight*(2+len(m.Add)+len(m.Drop)) + (overlay.KeyWeight+2)*len(m.Keys)
}

// Weight implements [overlay.Message].
func (m *Members) Weight() int { return overlay.HeaderWeight + pointWeight + cardWeight*len(m.Peers) }

// Weight implements [overlay.Message].
func (m *Offer) Weight() int { return overlay.HeaderWeight + pointWeight*(1+len(m.Blocks)) }

// Weight implements [overlay.Message].
func (m *Ack) Weight() int { return overlay.HeaderWeight }
