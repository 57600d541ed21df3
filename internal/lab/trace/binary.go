package trace

import (
	"encoding/binary"
	"errors"
	"io"
)

const binaryKeySize = 4

// binaryDecoder reads big-endian 32-bit keys.
type binaryDecoder struct {
	input   *input
	pending []byte // whole keys, in the input's buffer
	numbers map[uint32]uint32
}

func newBinaryDecoder(in *input) *binaryDecoder {
	return &binaryDecoder{input: in, numbers: map[uint32]uint32{}}
}

func (d *binaryDecoder) decode() (Request, error) {
	if len(d.pending) == 0 {
		if err := d.refill(); err != nil {
			return Request{}, err
		}
	}
	key := binary.BigEndian.Uint32(d.pending)
	d.pending = d.pending[binaryKeySize:]
	n, seen := d.numbers[key]
	if !seen {
		if len(d.numbers) == MaxKeys {
			return Request{}, errTooManyKeys
		}
		n = uint32(len(d.numbers))
		d.numbers[key] = n
	}
	return Request{Key: n}, nil
}

func (d *binaryDecoder) refill() error {
	block, err := d.input.Peek(bufferSize)
	switch {
	case err != nil && !errors.Is(err, io.EOF):
		return err
	case len(block)%binaryKeySize != 0:
		return errors.New("it ends in the middle of a 32-bit key; check that it is whole, and in the format i32be")
	case len(block) == 0:
		return io.EOF
	}
	d.pending = block
	_, err = d.input.Discard(len(block))
	return err
}
