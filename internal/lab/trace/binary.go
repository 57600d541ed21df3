package trace

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// layout is a binary format whose records have one size.
type layout struct {
	size  int
	noun  string
	parse func([]byte) (record, error)
}

// record is what a binary format says of a request.
type record struct {
	key        uint64
	size, time uint32
}

var layouts = map[string]layout{
	formatI32BE:  keys32(binary.BigEndian),
	formatI32LE:  keys32(binary.LittleEndian),
	formatI64BE:  keys64(binary.BigEndian),
	formatI64LE:  keys64(binary.LittleEndian),
	formatOracle: {oracleSize, "24-byte record", parseOracle},
}

func keys32(order binary.ByteOrder) layout {
	return layout{4, "32-bit key", func(b []byte) (record, error) { return record{key: uint64(order.Uint32(b))}, nil }}
}

func keys64(order binary.ByteOrder) layout {
	return layout{8, "64-bit key", func(b []byte) (record, error) { return record{key: order.Uint64(b)}, nil }}
}

// binaryDecoder reads a request from each record.
type binaryDecoder struct {
	input   *input
	format  string
	layout  layout
	pending []byte // whole records, in the input's buffer
	records int64
	numbers map[uint64]uint32
}

func newBinaryDecoder(in *input, format string) *binaryDecoder {
	return &binaryDecoder{input: in, format: format, layout: layouts[format], numbers: map[uint64]uint32{}}
}

func (d *binaryDecoder) decode() (Request, error) {
	if len(d.pending) == 0 {
		if err := d.refill(); err != nil {
			return Request{}, err
		}
	}
	d.records++
	r, err := d.layout.parse(d.pending)
	if err != nil {
		return Request{}, fmt.Errorf("record %d: %w; check that the file is in the format %s", d.records, err, d.format)
	}
	d.pending = d.pending[d.layout.size:]
	n, seen := d.numbers[r.key]
	if !seen {
		if len(d.numbers) == MaxKeys {
			return Request{}, errTooManyKeys
		}
		n = uint32(len(d.numbers))
		d.numbers[r.key] = n
	}
	return Request{Key: n, Size: int64(r.size), Time: float64(r.time)}, nil
}

func (d *binaryDecoder) refill() error {
	block, err := d.input.Peek(bufferSize - bufferSize%d.layout.size)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case len(block)%d.layout.size != 0:
		return fmt.Errorf("it ends in the middle of a %s; check that it is whole, and in the format %s", d.layout.noun, d.format)
	case len(block) == 0:
		return io.EOF
	}
	d.pending = block
	_, err = d.input.Discard(len(block))
	return err
}
