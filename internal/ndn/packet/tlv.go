package packet

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"time"
)

// TLV-TYPE numbers of packet format 0.3.
const (
	typeInterest       = 5
	typeData           = 6
	typeName           = 7
	typeNonce          = 10
	typeLifetime       = 12
	typeMustBeFresh    = 18
	typeMetaInfo       = 20
	typeContent        = 21
	typeSignatureInfo  = 22
	typeSignatureValue = 23
	typeContentType    = 24
	typeFreshness      = 25
	typeFinalBlock     = 26
	typeSignatureType  = 27
	typeForwardingHint = 30
	typeCanBePrefix    = 33
	typeHopLimit       = 34
	typeParameters     = 36
)

var (
	errTruncated = errors.New("an element is cut short")
	errNumber    = errors.New("a number is not in a form that the format allows")
)

// Element is one type-length-value element. Its slices share the bytes it was cut from.
type Element struct {
	Type  uint32
	Value []byte
	Wire  []byte // type, length and value
}

// Cut splits the first element off b.
func Cut(b []byte) (e Element, rest []byte, err error) {
	typ, start, end, err := header(b)
	if err != nil {
		return Element{}, nil, err
	}
	if end > len(b) {
		return Element{}, nil, errTruncated
	}
	return Element{Type: typ, Value: b[start:end:end], Wire: b[:end:end]}, b[end:], nil
}

// Size returns the length of the element that a stream's next bytes begin, or 0 if
// they are too few to tell.
func Size(b []byte) (int, error) {
	_, _, end, err := header(b)
	if errors.Is(err, errTruncated) {
		return 0, nil
	}
	return end, err
}

// header reads an element's type, and where its value starts and ends.
func header[B ~[]byte | ~string](b B) (typ uint32, start, end int, err error) {
	typ, n, err := varNumber(b)
	if err != nil {
		return 0, 0, 0, err
	}
	length, m, err := varNumber(b[n:])
	if err != nil {
		return 0, 0, 0, err
	}
	start = n + m
	if typ == 0 || length > uint32(math.MaxInt32-start) {
		return 0, 0, 0, errNumber
	}
	return typ, start, start + int(length), nil
}

// varNumber reads a type or a length. Only the shortest form is accepted, so that equal
// names are equal strings; the nine-byte form is never the shortest for either.
func varNumber[B ~[]byte | ~string](b B) (v uint32, size int, err error) {
	if len(b) == 0 {
		return 0, 0, errTruncated
	}
	var least uint32
	switch b[0] {
	case 253:
		size, least = 3, 253
	case 254:
		size, least = 5, 1<<16
	case 255:
		return 0, 0, errNumber
	default:
		return uint32(b[0]), 1, nil
	}
	if len(b) < size {
		return 0, 0, errTruncated
	}
	if v = uint32(bigEndian(b[1:size])); v < least {
		return 0, 0, errNumber
	}
	return v, size, nil
}

func bigEndian[B ~[]byte | ~string](b B) (v uint64) {
	for i := range len(b) {
		v = v<<8 | uint64(b[i])
	}
	return v
}

// Number reads the value as a non-negative integer.
func (e Element) Number() (uint64, error) { return number(e.Value) }

func number[B ~[]byte | ~string](b B) (uint64, error) {
	switch len(b) {
	case 1, 2, 4, 8:
		return bigEndian(b), nil
	}
	return 0, errNumber
}

// maxPeriod, about 35 years, caps a decoded period, so that adding it to a time cannot overflow.
const maxPeriod = 1 << 40 * time.Millisecond

func (e Element) milliseconds() (time.Duration, error) {
	ms, err := e.Number()
	return time.Duration(min(ms, uint64(maxPeriod.Milliseconds()))) * time.Millisecond, err
}

// AppendElement appends an element to b.
func AppendElement[B ~[]byte | ~string](b []byte, typ uint32, value B) []byte {
	return append(appendHeader(b, typ, len(value)), value...)
}

// AppendNumber appends an element that holds a non-negative integer.
func AppendNumber(b []byte, typ uint32, v uint64) []byte {
	var value [8]byte
	binary.BigEndian.PutUint64(value[:], v)
	switch {
	case v <= math.MaxUint8:
		return AppendElement(b, typ, value[7:])
	case v <= math.MaxUint16:
		return AppendElement(b, typ, value[6:])
	case v <= math.MaxUint32:
		return AppendElement(b, typ, value[4:])
	}
	return AppendElement(b, typ, value[:])
}

func appendHeader(b []byte, typ uint32, length int) []byte {
	return appendVarNumber(appendVarNumber(b, typ), uint32(length))
}

func appendVarNumber(b []byte, v uint32) []byte {
	switch {
	case v < 253:
		return append(b, byte(v))
	case v <= math.MaxUint16:
		return binary.BigEndian.AppendUint16(append(b, 253), uint16(v))
	}
	return binary.BigEndian.AppendUint32(append(b, 254), v)
}

// enclose makes b[start:], followed by more bytes yet to be appended, the value of an element.
func enclose(b []byte, start int, typ uint32, more int) []byte {
	var room [10]byte
	head := appendHeader(room[:0], typ, len(b)-start+more)
	b = append(b, head...)
	copy(b[start+len(head):], b[start:])
	copy(b[start:], head)
	return b
}

// layout lists the fields of a structure in the order that the format requires.
type layout []uint32

// admit reports whether a field of this type may come next, and if so moves past it.
// A field that is unknown, repeated or out of order is an error if its type is critical.
func (l *layout) admit(typ uint32) (bool, error) {
	for i, expected := range *l {
		if typ == expected {
			*l = (*l)[i+1:]
			return true, nil
		}
	}
	if typ < 32 || typ%2 == 1 {
		return false, fmt.Errorf("critical field %d is unknown or out of order", typ)
	}
	return false, nil
}
