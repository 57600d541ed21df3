package packet

import (
	"encoding/binary"
	"errors"
	"slices"
)

const (
	// maxFragments bounds the pieces of one packet. It allows fragments of 140 bytes.
	maxFragments = 64
	// maxPartials bounds the packets that one link is reassembling. The oldest gives way.
	maxPartials = 16
	// fragmentOverhead is the most that a fragment's own headers take.
	fragmentOverhead = 24
)

var errFragment = errors.New("a fragment's numbers are missing or inconsistent")

// frame is an LpPacket. Only the first fragment's header counts.
type frame struct {
	header       Packet
	payload      []byte
	sequence     uint64
	hasSequence  bool
	index, count uint64
}

func decodeFrame(b []byte) (frame, error) {
	if len(b) > MaxFrameSize {
		return frame{}, ErrOversized
	}
	outer, err := cutOnly(b)
	if err != nil || outer.Type != typeLpPacket {
		return frame{payload: b, count: 1}, err
	}
	f := frame{count: 1}
	var previous uint32
	for b = outer.Value; len(b) > 0; {
		var e Element
		if e, b, err = Cut(b); err != nil {
			return frame{}, err
		}
		if previous == typeFragment || e.Type == previous && !ignorable(e.Type) {
			return frame{}, errors.New("a link field is repeated or follows the payload")
		}
		if err := f.set(e); err != nil {
			return frame{}, err
		}
		previous = e.Type
	}
	if f.index >= f.count || f.count > maxFragments || f.count > 1 && !f.hasSequence {
		return frame{}, errFragment
	}
	return f, nil
}

func (f *frame) set(e Element) (err error) {
	switch e.Type {
	case typeFragment:
		f.payload = e.Value
	case typeSequence:
		f.sequence, err = e.Number()
		f.hasSequence = true
	case typeFragIndex:
		f.index, err = e.Number()
	case typeFragCount:
		f.count, err = e.Number()
	default:
		err = f.header.setField(e)
	}
	return err
}

// Decoder turns the frames of one link into packets. Its zero value is ready.
type Decoder struct {
	partials []*partial // oldest first
}

// partial is a packet of which some fragments have arrived.
type partial struct {
	first   uint64 // the sequence number of fragment 0
	header  Packet
	pieces  [][]byte
	missing int
	size    int
}

// Decode reads one frame, which Data then keeps. It reports false with no error for a
// frame that completes no packet: a keep-alive, or a fragment with others to come.
func (d *Decoder) Decode(b []byte) (p Packet, complete bool, err error) {
	f, err := decodeFrame(b)
	if err == nil && f.count > 1 && len(f.payload) > 0 {
		f, err = d.reassemble(f)
	}
	if err != nil || len(f.payload) == 0 {
		return Packet{}, false, err
	}
	if err := f.header.setPayload(f.payload); err != nil {
		return Packet{}, false, err
	}
	return f.header, true, nil
}

// reassemble returns the whole frame once f is the last piece to arrive, and an empty one before.
func (d *Decoder) reassemble(f frame) (frame, error) {
	i := d.partialFor(f)
	p := d.partials[i]
	if len(p.pieces) != int(f.count) {
		return frame{}, errFragment
	}
	if p.pieces[f.index] != nil {
		return frame{}, nil
	}
	if f.index == 0 {
		p.header = f.header
	}
	p.pieces[f.index] = slices.Clone(f.payload) // so that size is all that is held
	p.size += len(f.payload)
	p.missing--
	if p.missing > 0 && p.size <= MaxSize {
		return frame{}, nil
	}
	d.partials = slices.Delete(d.partials, i, i+1)
	if p.size > MaxSize {
		return frame{}, ErrOversized
	}
	return frame{header: p.header, payload: slices.Concat(p.pieces...)}, nil
}

func (d *Decoder) partialFor(f frame) int {
	first := f.sequence - f.index
	if i := slices.IndexFunc(d.partials, func(p *partial) bool { return p.first == first }); i >= 0 {
		return i
	}
	if len(d.partials) == maxPartials {
		d.partials = slices.Delete(d.partials, 0, 1)
	}
	d.partials = append(d.partials, &partial{first: first, pieces: make([][]byte, f.count), missing: int(f.count)})
	return len(d.partials) - 1
}

// Fragmenter cuts packets into frames for a link that carries datagrams.
type Fragmenter struct {
	MTU      int    // the largest frame; at least 512
	Sequence uint64 // the next fragment's number; start at random
}

// AppendFrames appends the packet's frames, of which there is one if it fits.
func (f *Fragmenter) AppendFrames(frames [][]byte, p Packet) [][]byte {
	if p.Data == nil || len(p.Data.Wire) <= f.MTU {
		if whole := p.AppendWire(nil); len(whole) <= f.MTU {
			return append(frames, whole)
		}
	}
	fields, payload := p.appendFields(nil), p.appendPayload(nil)
	room := f.MTU - fragmentOverhead - len(fields)
	count := (len(payload) + room - 1) / room
	for index := range count {
		b := appendHeader(make([]byte, 0, f.MTU), typeSequence, 8)
		b = binary.BigEndian.AppendUint64(b, f.Sequence)
		b = AppendNumber(b, typeFragIndex, uint64(index))
		b = AppendNumber(b, typeFragCount, uint64(count))
		piece := payload[index*room : min((index+1)*room, len(payload))]
		b = AppendElement(append(b, fields...), typeFragment, piece)
		frames = append(frames, enclose(b, 0, typeLpPacket, 0))
		fields = nil
		f.Sequence++
	}
	return frames
}
