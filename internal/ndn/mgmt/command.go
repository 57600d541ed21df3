package mgmt

import (
	"fmt"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// Parameters are the ControlParameters of a command, or of its answer. An absent field is nil.
type Parameters struct {
	Name, Strategy *packet.Name
	URI, LocalURI  *string
	Persistency    *Persistency

	Face, Origin, Cost, Capacity, Count, Flags, Mask *uint64
	// Expiration is in milliseconds.
	Expiration *uint64
}

// ParseParameters reads a ControlParameters element, and passes over the fields that it does not know.
func ParseParameters(b []byte) (p Parameters, err error) {
	numbers := map[uint32]**uint64{
		typeFaceID: &p.Face, typeOrigin: &p.Origin, typeCost: &p.Cost, typeCapacity: &p.Capacity,
		typeCount: &p.Count, typeFlags: &p.Flags, typeMask: &p.Mask, typeExpirationPeriod: &p.Expiration,
	}
	err = eachField(b, typeControlParameters, func(e packet.Element) (err error) {
		switch e.Type {
		case typeName:
			p.Name, err = present(e.Name())
		case typeStrategy:
			if e, _, err = packet.Cut(e.Value); err == nil {
				p.Strategy, err = present(e.Name())
			}
		case typeURI:
			p.URI = new(string(e.Value))
		case typeLocalURI:
			p.LocalURI = new(string(e.Value))
		case typeFacePersistency:
			var v uint64
			v, err = e.Number()
			p.Persistency = new(Persistency(v))
		default:
			if number := numbers[e.Type]; number != nil {
				*number, err = present(e.Number())
			}
		}
		return err
	})
	return p, err
}

// AppendWire appends the ControlParameters element.
func (p Parameters) AppendWire(b []byte) []byte {
	var f fields
	if p.Name != nil {
		f = p.Name.AppendWire(f)
	}
	f = f.optional(typeFaceID, p.Face)
	if p.URI != nil {
		f = f.text(typeURI, *p.URI)
	}
	if p.LocalURI != nil {
		f = f.text(typeLocalURI, *p.LocalURI)
	}
	f = f.optional(typeOrigin, p.Origin).optional(typeCost, p.Cost).optional(typeCapacity, p.Capacity).
		optional(typeCount, p.Count).optional(typeFlags, p.Flags).optional(typeMask, p.Mask)
	if p.Strategy != nil {
		f = f.nested(typeStrategy, p.Strategy.AppendWire(nil))
	}
	f = f.optional(typeExpirationPeriod, p.Expiration).optional(typeFacePersistency, (*uint64)(p.Persistency))
	return fields(b).nested(typeControlParameters, f)
}

// Status is the StatusCode of a response.
type Status uint64

// The codes, with the meanings that NFD gives them.
const (
	OK            Status = 200
	Malformed     Status = 400
	Forbidden     Status = 403
	NotFound      Status = 404
	Unacceptable  Status = 406
	Conflict      Status = 409
	NoSuchFace    Status = 410
	Unsupported   Status = 501
	Full          Status = 503
	CannotConnect Status = 504
)

// Response is a ControlResponse.
type Response struct {
	Status Status
	Text   string
	Body   *Parameters
}

// AppendWire appends the ControlResponse element.
func (r Response) AppendWire(b []byte) []byte {
	f := fields(nil).number(typeStatusCode, uint64(r.Status)).text(typeStatusText, r.Text)
	if r.Body != nil {
		f = r.Body.AppendWire(f)
	}
	return fields(b).nested(typeControlResponse, f)
}

// fields are elements, one after another. Each method appends one.
type fields []byte

func (f fields) number(typ uint32, v uint64) fields { return packet.AppendNumber(f, typ, v) }
func (f fields) text(typ uint32, s string) fields   { return packet.AppendElement(f, typ, s) }
func (f fields) nested(typ uint32, g fields) fields { return packet.AppendElement(f, typ, g) }

func (f fields) optional(typ uint32, v *uint64) fields {
	if v == nil {
		return f
	}
	return f.number(typ, *v)
}

func present[T uint64 | packet.Name](v T, err error) (*T, error) { return &v, err }

// eachField visits the fields of the element that b holds.
func eachField(b []byte, typ uint32, visit func(packet.Element) error) error {
	outer, _, err := packet.Cut(b)
	if err != nil || outer.Type != typ {
		return fmt.Errorf("the name must go on with a component that holds an element of type %d", typ)
	}
	for b = outer.Value; len(b) > 0 && err == nil; {
		var e packet.Element
		if e, b, err = packet.Cut(b); err == nil {
			err = visit(e)
		}
	}
	return err
}
