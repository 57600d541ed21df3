package packet

import (
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// DefaultLifetime is the lifetime of an Interest that states none.
const DefaultLifetime = 4 * time.Second

// Interest asks for one Data. Several faces may share it, so copy it to change a field.
type Interest struct {
	Name        Name
	CanBePrefix bool
	MustBeFresh bool
	Nonce       uint32
	NoNonce     bool // it arrived without one, so the forwarder must choose it
	Lifetime    time.Duration
	HopLimit    int // -1 if absent
	Hint        Hint

	// What a forwarder passes on unread, as it was on the wire.
	unknown    string
	parameters string // ApplicationParameters and all after it, the signature included
}

// NewInterest returns an Interest with the default lifetime and no hop limit.
func NewInterest(name Name, nonce uint32) *Interest {
	return &Interest{Name: name, Nonce: nonce, Lifetime: DefaultLifetime, HopLimit: -1}
}

var (
	interestLayout = layout{typeCanBePrefix, typeMustBeFresh, typeForwardingHint, typeNonce, typeLifetime, typeHopLimit, typeParameters}
	// afterParameters is InterestSignatureInfo and InterestSignatureValue.
	afterParameters = layout{44, 46}
)

func decodeInterest(b []byte) (*Interest, error) {
	name, b, err := cutName(b)
	if err != nil {
		return nil, err
	}
	if name == "" {
		return nil, errors.New("an Interest's name is empty")
	}
	in := NewInterest(name, 0)
	in.NoNonce = true
	var unknown []byte
	for expected := interestLayout; len(b) > 0; {
		e, rest, err := Cut(b)
		if err != nil {
			return nil, err
		}
		known, err := expected.admit(e.Type)
		switch {
		case err != nil:
		case in.parameters != "":
		case e.Type == typeParameters:
			in.parameters, expected = string(b), afterParameters
		case known:
			err = in.set(e)
		case e.Type != typeHopLimit: // a second one is dropped, lest it take the first's place
			unknown = append(unknown, e.Wire...)
		}
		if err != nil {
			return nil, err
		}
		b = rest
	}
	in.unknown = string(unknown)
	return in, in.checkParameters()
}

func cutName(b []byte) (name Name, rest []byte, err error) {
	e, rest, err := Cut(b)
	if err != nil {
		return "", nil, err
	}
	name, err = e.Name()
	return name, rest, err
}

func (in *Interest) set(e Element) (err error) {
	switch size := len(e.Value); {
	case e.Type == typeCanBePrefix && size == 0:
		in.CanBePrefix = true
	case e.Type == typeMustBeFresh && size == 0:
		in.MustBeFresh = true
	case e.Type == typeForwardingHint:
		in.Hint = Hint(e.Value)
	case e.Type == typeNonce && size == 4:
		in.Nonce, in.NoNonce = binary.BigEndian.Uint32(e.Value), false
	case e.Type == typeLifetime:
		in.Lifetime, err = e.milliseconds()
	case e.Type == typeHopLimit && size == 1:
		in.HopLimit = int(e.Value[0])
	default:
		err = fmt.Errorf("field %d cannot be %d bytes long", e.Type, size)
	}
	return err
}

// checkParameters checks that the name has one digest of the parameters, or none if there
// are none. Otherwise Interests that ask different things could be aggregated.
func (in *Interest) checkParameters() error {
	var digests, want string
	for c := range in.Name.Components() {
		if c.Type == TypeParametersDigest {
			digests += c.Value
		}
	}
	if in.parameters != "" {
		sum := sha256.Sum256([]byte(in.parameters))
		want = string(sum[:])
	}
	if digests != want {
		return errors.New("an Interest's parameters do not match the digest in its name")
	}
	return nil
}

func (in *Interest) appendWire(b []byte) []byte {
	start := len(b)
	b = in.Name.AppendWire(b)
	if in.CanBePrefix {
		b = appendHeader(b, typeCanBePrefix, 0)
	}
	if in.MustBeFresh {
		b = appendHeader(b, typeMustBeFresh, 0)
	}
	if in.Hint != "" {
		b = AppendElement(b, typeForwardingHint, in.Hint)
	}
	if !in.NoNonce {
		b = binary.BigEndian.AppendUint32(appendHeader(b, typeNonce, 4), in.Nonce)
	}
	if in.Lifetime != DefaultLifetime {
		b = AppendNumber(b, typeLifetime, uint64(in.Lifetime.Milliseconds()))
	}
	if in.HopLimit >= 0 {
		b = append(appendHeader(b, typeHopLimit, 1), byte(in.HopLimit))
	}
	b = append(append(b, in.unknown...), in.parameters...)
	return enclose(b, start, typeInterest, 0)
}
