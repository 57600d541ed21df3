// Package wire turns the protocols' messages into frames of CBOR and back.
//
// It does two things for every message, so that no protocol has to: it attaches
// the addresses of the peers that the message mentions, and it verifies every
// signed record on the way in. docs/protocol.md describes the format.
package wire

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/fxamacker/cbor/v2"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxVerified is how many good records are remembered, so that one which
// arrives from many peers has its signature checked once.
const maxVerified = 1024

// ErrUnknownKind marks a message from a later version, which is to be skipped.
var ErrUnknownKind = errors.New("unknown kind of message")

// Kinds gives each wire number its message type, as a nil pointer of that type.
type Kinds map[uint8]overlay.Message

// Codec encodes and decodes messages. It is safe for concurrent use.
type Codec struct {
	types    map[uint64]reflect.Type
	kinds    map[reflect.Type]uint64
	verified *lru.Cache[recordID, *overlay.Record]
}

type recordID struct {
	name   overlay.Key
	signed [sha256.Size]byte
}

// envelope is a frame's content. Its body is read only once its kind is known.
type envelope[Body any] struct {
	Kind        uint64       `cbor:"1,keyasint"`
	Body        Body         `cbor:"2,keyasint"`
	PeerRecords []PeerRecord `cbor:"3,keyasint,omitempty"`
}

// NewCodec returns a codec for these kinds. It panics if a type appears twice,
// or is not a pointer to a struct of plain exported data.
func NewCodec(kinds Kinds) *Codec {
	c := &Codec{
		types:    make(map[uint64]reflect.Type),
		kinds:    make(map[reflect.Type]uint64),
		verified: must(lru.New[recordID, *overlay.Record](maxVerified)),
	}
	for kind, msg := range kinds {
		if err := c.register(uint64(kind), reflect.TypeOf(msg)); err != nil {
			panic(fmt.Sprintf("wire: kind %d, %T: %v", kind, msg, err))
		}
	}
	return c
}

func (c *Codec) register(kind uint64, t reflect.Type) error {
	if t == nil || t == recordType || t.Kind() != reflect.Pointer || t.Elem().Kind() != reflect.Struct {
		return errors.New("not a pointer to a message struct")
	}
	if other, ok := c.kinds[t]; ok {
		return fmt.Errorf("also kind %d", other)
	}
	c.types[kind], c.kinds[t] = t, kind
	return checkWalkable(t, make(map[reflect.Type]bool))
}

// Append appends msg's frame to dst, with the peer record that recordOf has for each
// peer that msg mentions. On an error it returns dst as it was.
func (c *Codec) Append(dst []byte, msg overlay.Message, recordOf func(overlay.Peer) (PeerRecord, bool)) ([]byte, error) {
	kind, ok := c.kinds[reflect.TypeOf(msg)]
	if !ok {
		return dst, fmt.Errorf("encode %T: %w", msg, ErrUnknownKind)
	}
	var found survey
	if err := found.walk(reflect.ValueOf(msg)); err != nil {
		return dst, fmt.Errorf("encode %T: %w", msg, err)
	}
	out := envelope[overlay.Message]{Kind: kind, Body: msg}
	for _, p := range found.peers {
		if r, ok := recordOf(p); ok {
			out.PeerRecords = append(out.PeerRecords, r)
		}
	}
	content := Marshal(out)
	if len(content) > MaxFrame {
		return dst, fmt.Errorf("encode %T: %d bytes is %w; the limit is %d", msg, len(content), ErrTooLarge, MaxFrame)
	}
	return AppendFrame(dst, content), nil
}

// Decode reads the content of a frame, as [ReadFrame] returns it. Every record
// in the message is verified and filled in, and every peer record is of a different
// peer that the message mentions.
func (c *Codec) Decode(content []byte) (overlay.Message, []PeerRecord, error) {
	var in envelope[cbor.RawMessage]
	if err := Unmarshal(content, &in); err != nil {
		return nil, nil, fmt.Errorf("decode a frame: %w", err)
	}
	if in.Body == nil {
		return nil, nil, errors.New("decode a frame: it holds no message")
	}
	t, ok := c.types[in.Kind]
	if !ok {
		return nil, nil, fmt.Errorf("decode kind %d: %w", in.Kind, ErrUnknownKind)
	}
	v := reflect.New(t.Elem())
	msg, _ := reflect.TypeAssert[overlay.Message](v)
	if err := decoder.Unmarshal(in.Body, msg); err != nil {
		return nil, nil, fmt.Errorf("decode %v: %w", t, err)
	}
	found := survey{verify: c.verify}
	if err := found.walk(v); err != nil {
		return nil, nil, fmt.Errorf("decode %v: %w", t, err)
	}
	return msg, slices.DeleteFunc(in.PeerRecords, func(r PeerRecord) bool {
		p := names.PeerOf(r.ID)
		defer delete(found.seen, p)
		return !found.seen[p]
	}), nil
}

func (c *Codec) verify(claimed *overlay.Record) (*overlay.Record, error) {
	id := recordID{claimed.Name, sha256.Sum256(claimed.Signed)}
	if record, ok := c.verified.Get(id); ok {
		return record, nil
	}
	version, err := names.Verify(names.Name(claimed.Name), claimed.Signed)
	if err != nil {
		return nil, err
	}
	c.verified.Add(id, version.Record)
	return version.Record, nil
}
