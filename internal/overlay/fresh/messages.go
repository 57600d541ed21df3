package fresh

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Attach asks to become the receiver's child. The answer is an [Update] or a [Refer].
type Attach struct {
	Name    overlay.Key `cbor:"1,keyasint"`
	Version uint64      `cbor:"2,keyasint"` // what the sender has
}

// Update carries news along a link of the tree: a record, the sender's lineage, or
// both. Only a parent, or a peer that offers to be one, sends its lineage.
type Update struct {
	Name overlay.Key  `cbor:"1,keyasint"`
	Copy overlay.Copy `cbor:"2,keyasint"`
}

// Refer says that the sender will not be the receiver's parent, and who might.
type Refer struct {
	Name overlay.Key  `cbor:"1,keyasint"`
	Try  overlay.Peer `cbor:"2,keyasint,omitempty"`
}

// Leave says that the sender is not the receiver's child.
type Leave struct {
	Name overlay.Key `cbor:"1,keyasint"`
	// Done makes it the parent's answer. A child that took a later offer while its Leave
	// was on the way learns from this that the link is gone.
	Done bool `cbor:"2,keyasint,omitempty"`
}

// Heartbeat shows a child that its parent is alive. One serves for all the names that
// link the two, however many: Digest sums up the parent's side of them.
type Heartbeat struct {
	Digest uint64 `cbor:"1,keyasint"`
	// WantAck asks for an answer even if the child agrees.
	WantAck bool `cbor:"2,keyasint,omitempty"`
	// Skip is how many heartbeats the sender may leave out after this one.
	Skip uint8 `cbor:"3,keyasint,omitempty"`
}

// HeartbeatAck answers a [Heartbeat] that asks for one, or that the child disagrees with. Then
// it lists the child's side, in as many messages as it takes.
type HeartbeatAck struct {
	Agreed bool   `cbor:"1,keyasint,omitempty"`
	Marks  []Mark `cbor:"2,keyasint,omitempty"`
	// Whole says that Marks is the entire list.
	Whole bool `cbor:"3,keyasint,omitempty"`
	// Skips says that the sender heeds [Heartbeat.Skip].
	Skips bool `cbor:"4,keyasint,omitempty"`
}

// Mark is a child's side of one link.
type Mark struct {
	Name    overlay.Key `cbor:"1,keyasint"`
	Version uint64      `cbor:"2,keyasint"`
	Digest  uint64      `cbor:"3,keyasint"`
}

// Ask asks a publisher for its newest record and, if Version is set, for that one.
type Ask struct {
	ID      uint64      `cbor:"1,keyasint"`
	Name    overlay.Key `cbor:"2,keyasint"`
	Version uint64      `cbor:"3,keyasint,omitempty"`
	Has     Fingerprint `cbor:"4,keyasint"` // of the asker's newest record
}

// Fingerprint stands for a record, at a twentieth of its size. It is zero for none.
type Fingerprint [16]byte

func fingerprint(r *overlay.Record) Fingerprint {
	if r == nil {
		return Fingerprint{}
	}
	sum := sha256.Sum256(append(binary.BigEndian.AppendUint64(nil, r.Version), r.Signed...))
	return Fingerprint(sum[:])
}

// Tell answers an [Ask], with whichever of the two records the sender has.
type Tell struct {
	ID     uint64          `cbor:"1,keyasint"`
	Newest *overlay.Record `cbor:"2,keyasint,omitempty"`
	Old    *overlay.Record `cbor:"3,keyasint,omitempty"`
	// Same stands in for Newest if the asker has that.
	Same bool `cbor:"4,keyasint,omitempty"`
	// Epoch, if set, stays the same for as long as all the sender's names do.
	Epoch uint64 `cbor:"5,keyasint,omitempty"`
}

const namedWeight = overlay.HeaderWeight + overlay.KeyWeight

// Weight implements [overlay.Message].
func (m *Attach) Weight() int { return namedWeight }

// Weight implements [overlay.Message].
func (m *Update) Weight() int { return namedWeight + m.Copy.Weight() }

// Weight implements [overlay.Message].
func (m *Refer) Weight() int { return namedWeight + overlay.ContactWeight }

// Weight implements [overlay.Message].
func (m *Leave) Weight() int { return namedWeight }

// Weight implements [overlay.Message].
func (m *Heartbeat) Weight() int { return overlay.HeaderWeight }

// Weight implements [overlay.Message].
func (m *HeartbeatAck) Weight() int {
	return overlay.HeaderWeight + len(m.Marks)*(overlay.KeyWeight+16)
}

// Weight implements [overlay.Message].
func (m *Ask) Weight() int { return namedWeight + len(m.Has) }

// Weight implements [overlay.Message].
func (m *Tell) Weight() int { return overlay.HeaderWeight + m.Newest.Weight() + m.Old.Weight() }
