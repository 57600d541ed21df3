package delta

import (
	"encoding/binary"
	"errors"

	"github.com/freshet-p2p/freshet/internal/block"
)

// script makes a block from steps, each of which inserts some literal bytes and then copies some
// of the base. Literals that are left over come last.
//
// A copy's place is given by its shift: its offset in the base, less that in the block. Between
// scattered changes the shift stays the same, so each step gives only the difference.
type script struct {
	steps, literals []byte
	made, copied    int // bytes of the block so far
	shift           int64
}

// copy adds a step that inserts target up to at, and then copies length bytes.
func (s *script) copy(target []byte, at, length int, shift int64) {
	s.steps = binary.AppendVarint(binary.AppendUvarint(binary.AppendUvarint(s.steps, uint64(at-s.made)), uint64(length)), shift-s.shift)
	s.literals = append(s.literals, target[s.made:at]...)
	s.made, s.copied, s.shift = at+length, s.copied+length, shift
}

// encode is plain if the script copies too little to do better than compression alone, whose
// matches its copies break up.
func (s *script) encode(target []byte) Encoding {
	if len(target) < leastEncoded || s.copied < len(target)/16 {
		return Encoding{}
	}
	body := make([]byte, 0, binary.MaxVarintLen32+len(s.steps)+len(target)-s.copied)
	body = append(binary.AppendUvarint(body, uint64(len(s.steps))), s.steps...)
	body = append(append(body, s.literals...), target[s.made:]...)
	if frame := compress(compressor(), body, len(target)); frame != nil && len(body) <= block.MaxSize {
		return Encoding{Scripted, frame}
	}
	return Encoding{}
}

// run is what came of a script.
type run struct {
	data     []byte
	from, to int64 // the span of the base that it read
	// tail is the length of the last copy, if that ends near the end of the block, and shift that copy's.
	tail  int
	shift int64
}

// apply follows a script. Any error but [ErrMalformed] is the base's.
func apply(body []byte, base *pager) (r run, err error) {
	length, n := binary.Uvarint(body)
	if n <= 0 || length > uint64(len(body)-n) {
		return r, ErrMalformed
	}
	steps, literals := body[n:][:length], body[n:][length:]
	size, err := measure(steps, len(literals), base.size)
	if err != nil {
		return r, err
	}
	r.data, r.from = make([]byte, 0, size), base.size
	for len(steps) > 0 {
		var s step
		s, steps = nextStep(steps)
		r.data, literals = append(r.data, literals[:s.insert]...), literals[s.insert:]
		r.shift, r.tail = r.shift+s.move, int(s.copy)
		at := len(r.data)
		r.data = r.data[:at+r.tail]
		from := int64(at) + r.shift
		if err := base.read(r.data[at:], from); errors.Is(err, errScattered) {
			return run{}, ErrMalformed
		} else if err != nil {
			return run{}, err
		}
		r.from, r.to = min(r.from, from), max(r.to, from+int64(r.tail))
	}
	if r.data = append(r.data, literals...); len(literals) > 1<<mostPieceBits {
		r.tail = 0
	}
	return r, nil
}

type step struct {
	insert, copy uint64
	move         int64
}

// nextStep returns a step that copies nothing if b does not start with a whole one.
func nextStep(b []byte) (s step, rest []byte) {
	insert, i := binary.Uvarint(b)
	if i <= 0 {
		return step{}, nil
	}
	length, j := binary.Uvarint(b[i:])
	if j <= 0 {
		return step{}, nil
	}
	move, k := binary.Varint(b[i+j:])
	if k <= 0 {
		return step{}, nil
	}
	return step{insert, length, move}, b[i+j+k:]
}

// measure checks every step before anything is allocated or read, and returns the block's size.
func measure(steps []byte, literals int, baseSize int64) (size int, err error) {
	var shift int64
	for len(steps) > 0 {
		var s step
		s, steps = nextStep(steps)
		if s.insert > uint64(literals) || s.copy == 0 || s.copy > block.MaxSize || s.move > maxBaseSize || s.move < -maxBaseSize {
			return 0, ErrMalformed
		}
		size, literals, shift = size+int(s.insert), literals-int(s.insert), shift+s.move
		from := int64(size) + shift
		if size += int(s.copy); from < 0 || from+int64(s.copy) > baseSize || size+literals > block.MaxSize {
			return 0, ErrMalformed
		}
	}
	return size + literals, nil
}
