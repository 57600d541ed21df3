// Package delta encodes a block in fewer bytes for the wire: compressed, or as a script that
// copies from a base, which is a file or block that the reader has already. The reader rebuilds
// the ordinary block and checks its hash, so an encoding is trusted no more than the block is.
//
// A sender that has the base too matches against it byte by byte ([Index]). One that lacks it is
// sent the hashes of its pieces, as in rsync ([Signature]). docs/protocol.md has the formats.
package delta

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Kind is a way to encode a block.
type Kind uint8

// The kinds.
const (
	Plain      Kind = iota
	Compressed      // one zstd frame
	Scripted        // a script against the request's base, in one zstd frame
)

// Encoding is a block as it crosses the wire.
type Encoding struct {
	Kind  Kind
	Bytes []byte // nil if Plain
}

// ErrMalformed is for bytes that no sender would make.
var ErrMalformed = errors.New("malformed encoding")

// maxCoders is how many blocks are compressed, or decompressed, at once. Each takes a few MiB.
var maxCoders = min(runtime.GOMAXPROCS(0), 4)

var (
	compressor = sync.OnceValue(func() *zstd.Encoder {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(maxCoders), zstd.WithWindowSize(1<<20), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		return e // the options are valid
	})
	decompressor = sync.OnceValue(func() *zstd.Decoder {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(maxCoders), zstd.WithDecoderMaxMemory(block.MaxSize))
		return d
	})
)

// compress returns nil unless the result is shorter than length by enough to matter. It returns
// no more memory than the bytes need, since they are kept for other readers.
func compress(with *zstd.Encoder, data []byte, length int) []byte {
	buffer := buffers.Get().(*[]byte)
	defer buffers.Put(buffer)
	if *buffer = with.EncodeAll(data, (*buffer)[:0]); len(*buffer) >= length-length/256 {
		return nil
	}
	return append(make([]byte, 0, len(*buffer)), *buffer...)
}

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// leastEncoded is the size under which a block cannot gain enough to pay for a frame.
const leastEncoded = 64

// Compress returns a block compressed, or plain if that would save next to nothing.
func Compress(data []byte) Encoding {
	if len(data) >= leastEncoded {
		if frame := compress(compressor(), data, len(data)); frame != nil {
			return Encoding{Compressed, frame}
		}
	}
	return Encoding{}
}

// A block of up to mostSqueezed bytes has too little history to compress as well as a stream of
// files does. The best level makes up for that, at squeezeCost times the work.
const (
	mostSqueezed = 256 << 10
	squeezeCost  = 6
)

// Squeezing is done one block at a time, and its 34 MB of tables are given up each minute.
var (
	squeezing sync.Mutex
	squeezer  *zstd.Encoder
)

// squeeze returns a smaller encoding than e if it can.
func squeeze(data []byte, e Encoding) Encoding {
	squeezing.Lock()
	defer squeezing.Unlock()
	if squeezer == nil {
		squeezer, _ = zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedBestCompression), zstd.WithEncoderConcurrency(1),
			zstd.WithWindowSize(mostSqueezed), zstd.WithEncoderCRC(false))
		time.AfterFunc(time.Minute, func() {
			squeezing.Lock()
			defer squeezing.Unlock()
			squeezer = nil
		})
	}
	if frame := compress(squeezer, data, len(e.Bytes)); frame != nil {
		e.Bytes = frame
	}
	return e
}

func decompress(frame []byte) ([]byte, error) {
	data, err := decompressor().DecodeAll(frame, nil)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrMalformed, err)
	}
	return data, nil
}
