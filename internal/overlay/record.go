package overlay

import (
	"bytes"
	"errors"
	"fmt"
)

// ErrWithdrawn is for a version that its publisher has said it no longer keeps.
var ErrWithdrawn = errors.New("withdrawn")

// Withdrawn returns the [ErrWithdrawn] for a version below the oldest that is kept.
func Withdrawn(version, oldest uint64) error {
	return fmt.Errorf("version %d is %w: its publisher keeps only the versions from %d on", version, ErrWithdrawn, oldest)
}

// Record is one signed version of a name. It is immutable, and shared by pointer.
//
// Only Name and Signed travel. The live driver checks the signature and fills in
// the rest from the signed bytes before a protocol sees the message, so a peer
// cannot claim a version that the name's key did not sign.
type Record struct {
	Name   Key    `cbor:"1,keyasint"`
	Signed []byte `cbor:"2,keyasint"`

	Version   uint64 `cbor:"-"` // from 1
	Publisher Peer   `cbor:"-"` // Nobody if the record does not say
	// Oldest is the oldest version that the publisher still kept when it signed, or 0 if
	// the record does not say.
	Oldest uint64 `cbor:"-"`
	// Fronts is the peers that answer for the name, if it stands for an origin.
	Fronts []Peer `cbor:"-"`
	// Rank orders records with one version number, so that a renewal wins.
	Rank int64 `cbor:"-"`
}

// Withdraws reports whether r, which may be nil, says that a version is no longer kept.
func (r *Record) Withdraws(version uint64) bool { return r != nil && version < r.Oldest }

// Supersedes reports whether r should replace old, which may be nil. Rival
// records with one version number are ordered by rank and then by their bytes, so
// that every peer settles on the same one.
func (r *Record) Supersedes(old *Record) bool {
	switch {
	case old == nil:
		return true
	case r.Version != old.Version:
		return r.Version > old.Version
	case r.Rank != old.Rank:
		return r.Rank > old.Rank
	}
	return bytes.Compare(r.Signed, old.Signed) > 0
}

// Weight is roughly how many bytes r takes in a message; none if r is nil.
func (r *Record) Weight() int {
	if r == nil {
		return 0
	}
	return KeyWeight + len(r.Signed) + ContactWeight*(1+len(r.Fronts))
}

// Copy is a record as one peer hands it to another, with the giver's place in
// the name's update tree.
type Copy struct {
	Record *Record `cbor:"1,keyasint,omitempty"`
	// Lineage runs from the root of the giver's tree down to the giver. It is
	// empty if the giver has not taken the receiver as its child.
	Lineage []Peer `cbor:"2,keyasint,omitempty"`
	// Distance is the thesis's estimate of the hops to the publisher, for the lab.
	Distance int `cbor:"-"`
}

// Weight is roughly how many bytes c takes in a message.
func (c Copy) Weight() int { return c.Record.Weight() + 8*len(c.Lineage) }
