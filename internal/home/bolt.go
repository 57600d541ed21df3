package home

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
)

// This file reads a bbolt file, which format 1 kept its state in. bbolt's own reader and
// check trust the pages, and fault, panic or loop on damaged ones.

const (
	boltMagic = 0xED0CDAED
	// A page's header, an element of a page and a bucket's header are all of this size.
	boltHead = 16

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01
)

var native = binary.NativeEndian

type boltMeta struct{ pageSize, root, freelist, pages, txid uint64 }

func parseBoltMeta(file []byte, at uint64) (m boltMeta, ok bool) {
	if uint64(len(file)) < at+boltHead+64 {
		return m, false
	}
	b, sum := file[at+boltHead:], fnv.New64a()
	_, _ = sum.Write(b[:56]) // it never fails
	m = boltMeta{uint64(native.Uint32(b[8:])), native.Uint64(b[16:]), native.Uint64(b[32:]), native.Uint64(b[40:]), native.Uint64(b[48:])}
	return m, native.Uint32(b) == boltMagic && sum.Sum64() == native.Uint64(b[56:]) && m.pageSize >= 1024
}

// boltMetas returns those of the two meta pages that are sound.
func boltMetas(file []byte) (metas []boltMeta) {
	if m, ok := parseBoltMeta(file, 0); ok {
		metas = append(metas, m)
	}
	for size := uint64(1024); size <= 64<<10; size *= 2 {
		if m, ok := parseBoltMeta(file, size); ok && m.pageSize == size {
			return append(metas, m)
		}
	}
	return metas
}

func isBolt(file []byte) bool { return len(boltMetas(file)) > 0 }

type boltReader struct {
	boltMeta
	file  []byte
	seen  map[uint64]bool
	visit func(buckets []string, key, value []byte) error
	err   error // the first fault
}

// walkBolt visits every value that it can reach, and each bucket with a nil value. It goes
// on past a fault, and returns the first.
func walkBolt(file []byte, visit func(buckets []string, key, value []byte) error) error {
	metas := boltMetas(file)
	if len(metas) == 0 {
		return errors.New("it has no header")
	}
	r := &boltReader{boltMeta: metas[0], file: file, seen: map[uint64]bool{0: true, 1: true}, visit: visit}
	if len(metas) == 1 {
		r.failf("one of its two headers fails its checksum") // and may have been the later
	} else if metas[1].txid > r.txid {
		r.boltMeta = metas[1]
	}
	r.walk(r.page(r.root), nil, 0)
	r.claimFree()
	if uint64(len(r.seen)) != r.pages {
		r.failf("some of its pages are neither used nor free")
	}
	return r.err
}

func (r *boltReader) failf(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, args...)
	}
}

// claim makes sure that a page has one use only, which also ends any cycle.
func (r *boltReader) claim(id uint64) bool {
	if id >= r.pages || r.seen[id] {
		r.failf("page %d is out of place", id)
		return false
	}
	r.seen[id] = true
	return true
}

// page returns a page with those that it overflows into, or nil.
func (r *boltReader) page(id uint64) []byte {
	present := uint64(len(r.file)) / r.pageSize
	if id >= present {
		r.failf("page %d is missing", id)
		return nil
	}
	page := r.file[id*r.pageSize:]
	count := 1 + uint64(native.Uint32(page[12:]))
	if native.Uint64(page) != id || count > present-id {
		r.failf("page %d is overwritten", id)
		return nil
	}
	for i := range count {
		if !r.claim(id + i) {
			return nil
		}
	}
	return page[:count*r.pageSize]
}

func (r *boltReader) claimFree() {
	page := r.page(r.freelist)
	if page == nil {
		return
	}
	count, ids := uint64(native.Uint16(page[10:])), page[boltHead:]
	if count == 0xFFFF {
		count, ids = native.Uint64(ids), ids[8:]
	}
	if native.Uint16(page[8:]) != freelistPage || count > uint64(len(ids)/8) {
		r.failf("its list of free pages is overwritten")
		return
	}
	for i := range count {
		r.claim(native.Uint64(ids[8*i:]))
	}
}

// walk relies on bbolt's packing of keys and values end to end after the elements, which
// shows up a wrong count or length.
func (r *boltReader) walk(page []byte, buckets []string, depth int) {
	const maxDepth = 64
	if len(page) < boltHead || depth > maxDepth {
		r.failf("a page is malformed")
		return
	}
	kind, count := native.Uint16(page[8:]), uint64(native.Uint16(page[10:]))
	next := boltHead * (1 + count)
	if kind != branchPage && kind != leafPage || next > uint64(len(page)) {
		r.failf("a page is malformed")
		return
	}
	var previous []byte
	for at := uint64(boltHead); at <= boltHead*count; at += boltHead {
		field := func(i uint64) uint64 { return uint64(native.Uint32(page[at+4*i:])) }
		flags, start, keySize, valueSize := field(0), at+field(1), field(2), field(3)
		if kind == branchPage {
			flags, start, keySize, valueSize = 0, at+field(0), field(1), 0
		}
		end := start + keySize + valueSize
		if start != next || end > uint64(len(page)) || flags > bucketFlag {
			r.failf("an entry is malformed")
		}
		if next = end; end > uint64(len(page)) {
			continue
		}
		key, value := page[start:start+keySize], page[start+keySize:end]
		if bytes.Compare(previous, key) >= 0 {
			r.failf("its keys are out of order")
		}
		previous = key
		if kind == branchPage {
			r.walk(r.page(native.Uint64(page[at+8:])), buckets, depth+1)
		} else {
			r.leaf(buckets, key, value, flags == bucketFlag, depth)
		}
	}
	if count == 0 && !isBlank(page[boltHead:]) {
		r.failf("a page has lost its entries")
	}
}

func (r *boltReader) leaf(buckets []string, key, value []byte, isBucket bool, depth int) {
	shown := value
	if isBucket {
		shown = nil
	}
	if err := r.visit(buckets, key, shown); err != nil {
		r.failf("%w", err)
	}
	if !isBucket {
		return
	}
	if len(value) < boltHead {
		r.failf("a bucket is malformed")
		return
	}
	page := value[boltHead:] // a small bucket lies in its parent
	if root := native.Uint64(value); root != 0 {
		page = r.page(root)
	}
	r.walk(page, append(buckets[:len(buckets):len(buckets)], string(key)), depth+1)
}
