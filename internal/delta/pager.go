package delta

import (
	"errors"
	"io"
	"sync"
)

const (
	pageSize  = 16 << 10
	pageSlots = 64
	// A script may make its reader load maxLoads pages. A sender stops looking elsewhere at half of that.
	maxLoads = 1 << 14
)

var errScattered = errors.New("too many reads of the base")

// pager reads a base through a small cache, for one block.
type pager struct {
	source io.ReaderAt
	size   int64
	loads  int
	failed bool // some page could not be read
	pages  [pageSlots]struct {
		number int64 // plus one
		length int
		err    error
	}
	memory [pageSlots * pageSize]byte
}

var pagers = sync.Pool{New: func() any { return new(pager) }}

func newPager(source io.ReaderAt, size int64) *pager {
	p := pagers.Get().(*pager)
	p.source, p.size, p.loads, p.failed = source, size, 0, false
	clear(p.pages[:])
	return p
}

func (p *pager) release() {
	p.source = nil
	pagers.Put(p)
}

// page returns the page that has offset, which must be in the base, and where in it that is.
func (p *pager) page(offset int64) (page []byte, at int, err error) {
	number := offset / pageSize
	slot, memory := &p.pages[number%pageSlots], p.memory[number%pageSlots*pageSize:]
	if slot.number != number+1 {
		if p.loads++; p.loads > maxLoads {
			return nil, 0, errScattered
		}
		slot.number, slot.length = number+1, int(min(pageSize, p.size-number*pageSize))
		slot.err = readFull(p.source, memory[:slot.length], number*pageSize)
	}
	if slot.err != nil {
		p.failed = true
		return nil, 0, slot.err
	}
	return memory[:slot.length], int(offset % pageSize), nil
}

// after returns some bytes from offset on, or none if they are outside the base or cannot be read.
// They last until the next call.
func (p *pager) after(offset int64) []byte {
	if offset < 0 || offset >= p.size {
		return nil
	}
	page, at, _ := p.page(offset)
	return page[at:]
}

// before is after, for the bytes that end at offset.
func (p *pager) before(offset int64) []byte {
	if offset <= 0 || offset > p.size {
		return nil
	}
	page, at, err := p.page(offset - 1)
	if err != nil {
		return nil
	}
	return page[:at+1]
}

func (p *pager) read(into []byte, offset int64) error {
	if len(into) >= pageSize {
		return readFull(p.source, into, offset)
	}
	for len(into) > 0 {
		page, at, err := p.page(offset)
		if err != nil {
			return err
		}
		n := copy(into, page[at:])
		into, offset = into[n:], offset+int64(n)
	}
	return nil
}

func readFull(source io.ReaderAt, into []byte, offset int64) error {
	if n, err := source.ReadAt(into, offset); n < len(into) {
		return errors.Join(io.ErrUnexpectedEOF, err)
	}
	return nil
}
