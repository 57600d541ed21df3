package packet

import "fmt"

// Ext is Hash-Collecting's extension. It travels as NDNLPv2 header fields, and a field
// that is zero is left out.
type Ext struct {
	HashTTL uint8 // above 0 in the hash phase
	Hops    uint8
	// Claimed says that a store which the Interest has passed is going to keep the Data.
	Claimed bool
}

// The extension's types are in [800, 959] and multiples of 4, which tells a forwarder
// that does not know them to ignore them. They are written in ascending order.
const (
	typeHashTTL = 900
	typeHops    = 904
	typeClaimed = 908
)

func (x Ext) appendFields(b []byte) []byte {
	if x.HashTTL != 0 {
		b = AppendNumber(b, typeHashTTL, uint64(x.HashTTL))
	}
	if x.Hops != 0 {
		b = AppendNumber(b, typeHops, uint64(x.Hops))
	}
	if x.Claimed {
		b = appendHeader(b, typeClaimed, 0)
	}
	return b
}

// set reads a header field if it is one of the extension's.
func (x *Ext) set(e Element) (err error) {
	switch e.Type {
	case typeHashTTL:
		x.HashTTL, err = e.octet()
	case typeHops:
		x.Hops, err = e.octet()
	case typeClaimed:
		x.Claimed = true
	}
	return err
}

func (e Element) octet() (uint8, error) {
	if len(e.Value) != 1 {
		return 0, fmt.Errorf("field %d is not one byte long", e.Type)
	}
	return e.Value[0], nil
}
