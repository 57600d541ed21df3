package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

// MaxFrame is the most bytes that a message's frame may hold.
const MaxFrame = 1 << 20

// ErrTooLarge means that a frame, or an array in it, is over its limit.
var ErrTooLarge = errors.New("too large")

// AppendLength appends the header of a frame of n bytes.
func AppendLength(dst []byte, n int) []byte {
	return binary.BigEndian.AppendUint32(dst, uint32(n))
}

// AppendFrame appends a frame that holds content.
func AppendFrame(dst, content []byte) []byte {
	return append(AppendLength(dst, len(content)), content...)
}

// ReadFrame returns the content of the next frame in a new slice. It refuses
// one of more than limit bytes before allocating anything for it.
func ReadFrame(r io.Reader, limit int) ([]byte, error) {
	var header [4]byte
	if _, err := io.ReadFull(r, header[:]); err != nil {
		return nil, err
	}
	n := binary.BigEndian.Uint32(header[:])
	if int64(n) > int64(limit) {
		return nil, fmt.Errorf("a frame of %d bytes is %w; the limit is %d", n, ErrTooLarge, limit)
	}
	content := make([]byte, n)
	if _, err := io.ReadFull(r, content); err != nil {
		return nil, err
	}
	return content, nil
}
