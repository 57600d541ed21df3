package delta

import (
	"bytes"
	"encoding/binary"
	"math/bits"
)

const (
	// A copy must be leastJump bytes to pay for its step. One that goes on from the last, after
	// no more than nearGap changed bytes, costs less, and need only be a word.
	leastJump = 24
	nearGap   = 64
	word      = 8
	// After a copy shorter than leastSettled, the search goes back to the shift before it.
	leastSettled = 128
)

// match makes a script for target, which is expected at place in the base. It goes on at one
// shift for as long as that finds bytes, and meanwhile looks each anchor up in the index.
func (x *Index) match(base *pager, target []byte, place int64) (s script) {
	shift := place
	for at := 0; at+window <= len(target); {
		var tried int64
		if at, tried = x.candidate(base, target, at, shift); at+window > len(target) {
			break
		}
		back := base.commonSuffix(target[s.made:at], int64(at)+tried)
		length := back + base.commonPrefix(target[at:], int64(at)+tried)
		if near := tried == shift && at-back-s.made <= nearGap; length < word || length < leastJump && !near {
			at++
			continue
		}
		if s.copy(target, at-back, length, tried); length >= leastSettled {
			shift = tried
		}
		at = s.made
	}
	return s
}

// candidate returns the next offset in target from which a copy may start, and its shift.
func (x *Index) candidate(base *pager, target []byte, at int, shift int64) (_ int, _ int64) {
	lookUp := x.slots != nil && base.loads < maxLoads/2
	for last := len(target) - window; at <= last; {
		beside := base.after(int64(at) + shift)
		stop := min(at+max(len(beside), 1), last+1)
		if beside == nil { // so go on to where the base begins, or some way
			stop = min(at+pageSize, last+1)
			if begins := -shift; begins > int64(at) && begins < int64(stop) {
				stop = int(begins)
			}
		}
		for i := 0; at < stop; at, i = at+1, i+1 {
			w := binary.LittleEndian.Uint64(target[at:])
			if i+word <= len(beside) && w == binary.LittleEndian.Uint64(beside[i:]) {
				return at, shift
			}
			if lookUp && isAnchor(w) {
				if offset, ok := x.lookup(target[at:]); ok {
					return at, offset - int64(at)
				}
			}
		}
	}
	return at, shift
}

// commonPrefix is how many of b's first bytes the base has from offset on.
func (p *pager) commonPrefix(b []byte, offset int64) (length int) {
	for {
		page := p.after(offset + int64(length))
		rest := b[length:]
		n := min(len(page), len(rest))
		if n == 0 {
			return length
		}
		if !bytes.Equal(page[:n], rest[:n]) {
			return length + firstDifference(page[:n], rest[:n])
		}
		length += n
	}
}

// firstDifference is for slices of one length that differ.
func firstDifference(a, b []byte) (i int) {
	for ; i+word <= len(a); i += word {
		if diff := binary.LittleEndian.Uint64(a[i:]) ^ binary.LittleEndian.Uint64(b[i:]); diff != 0 {
			return i + bits.TrailingZeros64(diff)/8
		}
	}
	for a[i] == b[i] {
		i++
	}
	return i
}

// commonSuffix is how many of b's last bytes the base has before offset.
func (p *pager) commonSuffix(b []byte, offset int64) (length int) {
	for length < len(b) {
		page := p.before(offset - int64(length))
		if len(page) == 0 {
			break
		}
		for i := len(page) - 1; i >= 0 && length < len(b); i, length = i-1, length+1 {
			if page[i] != b[len(b)-1-length] {
				return length
			}
		}
	}
	return length
}
