package rollout

import (
	"crypto/sha256"
	"encoding/binary"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// State is how a follower stands with its version.
type State uint8

// The states.
const (
	// Ready has switched to its version, and its command has succeeded.
	Ready State = iota
	// Switching is yet to have a version, or is running its command.
	Switching
	// Failed could not fetch a newer version, or its command failed.
	Failed
	// Lost has not been heard from, and Left has stopped on purpose.
	Lost
	Left
)

// Follower is a program that keeps a path equal to a name, by its own word.
type Follower struct {
	ID      uint64 `cbor:"1,keyasint"`
	Version uint64 `cbor:"2,keyasint,omitempty"`
	State   State  `cbor:"3,keyasint,omitempty"`
	Host    string `cbor:"4,keyasint,omitempty"`
	Path    string `cbor:"5,keyasint,omitempty"`
	Problem string `cbor:"6,keyasint,omitempty"`
}

// MaxText is the most bytes in each of a follower's texts.
const MaxText = 256

func (f Follower) valid() bool {
	return f.State <= Left && max(len(f.Host), len(f.Path), len(f.Problem)) <= MaxText
}

func (f Follower) present() bool { return f.State < Lost }

// digest is 0 for one that is not present. Those of a set are added up.
func (f Follower) digest() uint64 {
	if !f.present() {
		return 0
	}
	head := append(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, f.ID), f.Version), byte(f.State))
	sum := sha256.Sum256(append(head, f.Problem...))
	return binary.BigEndian.Uint64(sum[:])
}

// Report tells a parent what has changed among the followers at and below the sender. A long
// one comes in several parts.
type Report struct {
	Name      overlay.Key `cbor:"1,keyasint"`
	Followers []Follower  `cbor:"2,keyasint,omitempty"`
	// Whole is set in the first part of a report that lists them all, and More in all but the last.
	Whole bool `cbor:"3,keyasint,omitempty"`
	More  bool `cbor:"4,keyasint,omitempty"`
	// Digest is of all that are present.
	Digest uint64 `cbor:"5,keyasint,omitempty"`
}

// Ack answers the last part of a [Report].
type Ack struct {
	Name overlay.Key `cbor:"1,keyasint"`
	// Differs asks for the whole list.
	Differs bool `cbor:"2,keyasint,omitempty"`
}

// Weight implements [overlay.Message].
func (m *Report) Weight() int {
	weight := overlay.HeaderWeight + overlay.KeyWeight + 10
	for _, f := range m.Followers {
		weight += 20 + len(f.Host) + len(f.Path) + len(f.Problem)
	}
	return weight
}

// Weight implements [overlay.Message].
func (*Ack) Weight() int { return overlay.HeaderWeight + overlay.KeyWeight }
