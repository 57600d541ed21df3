package wire

import "github.com/fxamacker/cbor/v2"

// The limits on decoding, which bound its memory and its stack.
const (
	maxElements = 4096 // in one array
	maxFields   = 64   // in one struct
	maxNesting  = 12
)

var decoder = must(cbor.DecOptions{
	MaxArrayElements:  maxElements,
	MaxMapPairs:       maxFields,
	MaxNestedLevels:   maxNesting,
	DupMapKey:         cbor.DupMapKeyEnforcedAPF,
	IndefLength:       cbor.IndefLengthForbidden,
	TagsMd:            cbor.TagsForbidden,
	FieldNameMatching: cbor.FieldNameMatchingCaseSensitive,
}.DecMode())

// Marshal returns v as CBOR. It panics if v's type has no such form.
func Marshal[T any](v T) []byte { return must(cbor.Marshal(v)) }

// Unmarshal reads CBOR from an untrusted source, skipping unknown fields.
func Unmarshal[T any](data []byte, v *T) error { return decoder.Unmarshal(data, v) }

// must is for errors that only a mistake in this program can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
