// Package packet encodes and decodes Named Data Networking packets: packet format 0.3
// and its link protocol, NDNLPv2. It does no I/O.
package packet

import (
	"errors"
	"fmt"
)

const (
	// MaxSize bounds an Interest or a Data, as other forwarders do.
	MaxSize = 8800
	// MaxFrameSize bounds a packet with its link fields.
	MaxFrameSize = MaxSize + 200
	// maxPitToken is NDNLPv2's bound on a PIT token.
	maxPitToken = 32
)

// ErrOversized is the error for a packet above [MaxSize] or [MaxFrameSize].
var ErrOversized = errors.New("the packet is too large")

// NackReason says why an Interest came back. The values are those on the wire.
type NackReason uint8

// The reasons for a Nack. One that is unknown is read as None.
const (
	None       NackReason = 0
	Congestion NackReason = 50
	Duplicate  NackReason = 100
	NoRoute    NackReason = 150
)

// Milder returns the less severe of two reasons. None says nothing, so it is the most severe.
func Milder(a, b NackReason) NackReason {
	if a == None || b == None {
		return max(a, b)
	}
	return min(a, b)
}

// Packet is what a face carries: an Interest, a Nack of one, or Data, with its link fields.
type Packet struct {
	Interest *Interest
	Data     *Data
	IsNack   bool // Interest is being returned, for the reason in Nack
	Nack     NackReason
	NoCache  bool // the sender of Data asks that it not be stored
	Ext      Ext
	PitToken []byte // chosen by an Interest's sender, and echoed with the answer
	// CongestionMark is above 0 if a queue on the packet's way was long.
	CongestionMark uint64
	// IncomingFace and NextHopFace are the local fields: the face that a packet came in by, and
	// the one that an Interest is to leave by. 0 is no face.
	IncomingFace, NextHopFace uint64
}

// TLV-TYPE numbers of NDNLPv2.
const (
	typeFragment   = 80
	typeSequence   = 81
	typeFragIndex  = 82
	typeFragCount  = 83
	typePitToken   = 98
	typeLpPacket   = 100
	typeNack       = 800
	typeNackReason = 801

	typeIncomingFace    = 812
	typeNextHopFace     = 816
	typeCachePolicy     = 820
	typeCachePolicyType = 821
	typeCongestionMark  = 832
)

// cachePolicyNoCache is the only CachePolicyType.
const cachePolicyNoCache = 1

// BeginsFrame reports whether a frame can have this first byte.
func BeginsFrame(b byte) bool { return b == typeInterest || b == typeData || b == typeLpPacket }

// RoughSize is the size of the Interest or Data, to within some tens of bytes. It encodes nothing.
func (p *Packet) RoughSize() int {
	if p.Data != nil {
		return len(p.Data.Wire)
	}
	const fixedFields = 16
	in := p.Interest
	return fixedFields + len(in.Name) + len(in.Hint) + len(in.unknown) + len(in.parameters)
}

// AppendWire appends the packet's frame, which is bare if it has no link fields.
func (p Packet) AppendWire(b []byte) []byte {
	start := len(b)
	b = p.appendFields(b)
	if len(b) == start {
		return p.appendPayload(b)
	}
	if p.Data != nil { // headers first, so that the content is copied only once
		b = appendHeader(b, typeFragment, len(p.Data.Wire))
		return append(enclose(b, start, typeLpPacket, len(p.Data.Wire)), p.Data.Wire...)
	}
	payload := len(b)
	b = enclose(p.Interest.appendWire(b), payload, typeFragment, 0)
	return enclose(b, start, typeLpPacket, 0)
}

func (p Packet) appendPayload(b []byte) []byte {
	if p.Data != nil {
		return append(b, p.Data.Wire...)
	}
	return p.Interest.appendWire(b)
}

func (p Packet) appendFields(b []byte) []byte {
	if len(p.PitToken) > 0 {
		b = AppendElement(b, typePitToken, p.PitToken)
	}
	if p.IsNack {
		start := len(b)
		if p.Nack != None {
			b = AppendNumber(b, typeNackReason, uint64(p.Nack))
		}
		b = enclose(b, start, typeNack, 0)
	}
	if p.IncomingFace != 0 {
		b = AppendNumber(b, typeIncomingFace, p.IncomingFace)
	}
	if p.NextHopFace != 0 {
		b = AppendNumber(b, typeNextHopFace, p.NextHopFace)
	}
	if p.NoCache {
		b = enclose(AppendNumber(b, typeCachePolicyType, cachePolicyNoCache), len(b), typeCachePolicy, 0)
	}
	if p.CongestionMark != 0 {
		b = AppendNumber(b, typeCongestionMark, p.CongestionMark)
	}
	return p.Ext.appendFields(b)
}

// setField reads a header field that describes the packet, not the fragment.
func (p *Packet) setField(e Element) (err error) {
	switch e.Type {
	case typePitToken:
		if len(e.Value) == 0 || len(e.Value) > maxPitToken {
			return fmt.Errorf("a PIT token cannot be %d bytes long", len(e.Value))
		}
		p.PitToken = append([]byte(nil), e.Value...) // or a PIT entry would keep the whole frame
	case typeNack:
		p.IsNack = true
		err = layout{typeNackReason}.each(e.Value, p.setReason)
	case typeIncomingFace:
		p.IncomingFace, err = e.Number()
	case typeNextHopFace:
		p.NextHopFace, err = e.Number()
	case typeCachePolicy:
		err = layout{typeCachePolicyType}.each(e.Value, p.setCachePolicy)
	case typeCongestionMark:
		p.CongestionMark, err = e.Number()
	default:
		if !ignorable(e.Type) {
			return fmt.Errorf("link field %d is unknown and may not be ignored", e.Type)
		}
		err = p.Ext.set(e)
	}
	return err
}

// ignorable is NDNLPv2's rule for header fields that a receiver does not know.
func ignorable(typ uint32) bool { return 800 <= typ && typ <= 959 && typ%4 == 0 }

func (p *Packet) setReason(e Element) error {
	v, err := e.Number()
	if v == uint64(Congestion) || v == uint64(Duplicate) || v == uint64(NoRoute) {
		p.Nack = NackReason(v)
	}
	return err
}

func (p *Packet) setCachePolicy(e Element) error {
	v, err := e.Number()
	p.NoCache = v == cachePolicyNoCache
	return err
}

func (p *Packet) setPayload(b []byte) error {
	if len(b) > MaxSize {
		return ErrOversized
	}
	e, err := cutOnly(b)
	switch {
	case err != nil:
	case e.Type == typeInterest:
		p.Interest, err = decodeInterest(e.Value)
	case e.Type == typeData && !p.IsNack:
		p.Data, err = decodeData(e)
	default:
		err = fmt.Errorf("a packet of type %d is not expected here", e.Type)
	}
	return err
}

func cutOnly(b []byte) (Element, error) {
	e, rest, err := Cut(b)
	if len(rest) > 0 {
		err = errors.New("bytes follow the packet")
	}
	return e, err
}
