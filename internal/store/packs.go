package store

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"strconv"
	"strings"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

const (
	// packSize is the length at which a pack is full. It bounds the spare disk
	// that compacting one needs.
	packSize = 256 << 20
	// writeBackSize is how much is written before the disk is told to start on it.
	writeBackSize = 4 << 20
	// A block of up to copiedSize is copied behind its record, which is quicker than two writes.
	copiedSize = 32 << 10
)

// pack is a file of blocks, each behind its record. A pack of format 1 has its records at the end.
type pack struct {
	id     uint32
	size   int64 // of the file
	end    int64 // of what was ever committed to it, which is never written over
	blocks int   // how many kept blocks are in it
	live   int64 // and their total length
	staged int   // how many blocks in it await a Commit

	framed bool // it starts with a record
	marked bool // the index has a mark for it
	// doubted is set while it may hold a block that is needed and not known. It then stays as it
	// is. If it is unsound, that lasts for the whole run.
	doubted, unsound bool

	retired bool  // it is to be compacted
	failure error // of a sync, after which the staged blocks may be gone
}

func (p *pack) mark() record { return record{place: place{pack: p.id, offset: uint32(p.end)}} }

// sparse reports whether so much of it is dead that the rest is worth a copy.
func (p *pack) sparse() bool {
	used := p.live + recordSize*int64(p.blocks)
	return p.size-used > max(used, packSlack)
}

func packName(id uint32) string { return fmt.Sprintf("%08x.pack", id) }

// readPack fills data from a place. It opens the pack each time, so a store of
// any size holds no descriptors for reading, and Collect waits for no reader.
func readPack(root *os.Root, at place, data []byte) error {
	f, err := root.Open(packName(at.pack))
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = f.ReadAt(data, int64(at.offset))
	return err
}

// packs is all the packs of a store. Every batch appends to the same one, so
// that small batches make no small files.
type packs struct {
	root   *os.Root
	limit  int64 // packSize, but for tests
	byID   map[uint32]*pack
	lastID uint32

	active  *pack // being appended to, or nil; the others are synced
	file    *os.File
	started int64 // how much of it the disk has been told to write
	buffer  []byte
}

func (ps *packs) open(root *os.Root) error {
	*ps = packs{root: root, limit: packSize, byID: map[uint32]*pack{}}
	files, err := os.ReadDir(root.Name())
	if err != nil {
		return err
	}
	for _, file := range files {
		n, _ := strconv.ParseUint(strings.TrimSuffix(file.Name(), ".pack"), 16, 32)
		id := uint32(n)
		if id == 0 || file.Name() != packName(id) {
			continue
		}
		info, err := file.Info()
		if err != nil {
			return err
		}
		first := make([]byte, recordSize)
		_ = readPack(root, place{pack: id}, first)
		r, intact := parseRecord(first)
		ps.byID[id] = &pack{id: id, size: min(info.Size(), math.MaxUint32), framed: intact && r.pack == id}
		ps.reserve(id)
	}
	return nil
}

// reserve keeps id from a new pack, which old records would seem to describe.
func (ps *packs) reserve(id uint32) { ps.lastID = max(ps.lastID, id) }

// avoid keeps new blocks from a place that a record names and the disk lacks. At the next
// start, they would pass for the block that was lost.
func (ps *packs) avoid(at place) {
	if p := ps.byID[at.pack]; p != nil {
		p.retired = true
	} else if at.pack <= math.MaxInt32 { // no store counts further, and the next number must not wrap
		ps.reserve(at.pack)
	}
}

// move accounts for a kept block's change of place. Either may be nowhere.
func (ps *packs) move(from, to place) {
	if p := ps.byID[from.pack]; p != nil {
		p.blocks--
		p.live -= int64(from.length)
	}
	if p := ps.byID[to.pack]; p != nil {
		p.blocks++
		p.live += int64(to.length)
		p.end = max(p.end, to.end())
	}
}

// append writes a block, whose pack then stays until it is unstaged.
func (ps *packs) append(key block.Key, data []byte) (place, error) {
	if ps.active == nil || !ps.hasRoom(ps.active) {
		if err := ps.advance(); err != nil {
			return nowhere, err
		}
	}
	p := ps.active
	start, at := p.size, place{pack: p.id, offset: uint32(p.size + recordSize), length: uint32(len(data))}
	p.size = at.end() // even if the write fails, so that trim takes back any part of it
	if ps.buffer = (record{key, at}).appendTo(ps.buffer[:0]); len(data) <= copiedSize {
		ps.buffer, data = append(ps.buffer, data...), nil
	}
	if _, err := ps.file.WriteAt(ps.buffer, start); err != nil {
		return nowhere, err
	}
	if _, err := ps.file.WriteAt(data, int64(at.offset)); err != nil {
		return nowhere, err
	}
	p.staged++
	return at, nil
}

// describe adds records of blocks that are in a pack already, and syncs it.
func (ps *packs) describe(p *pack, records []record) error {
	f, err := ps.root.OpenFile(packName(p.id), os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()
	if p.retired { // it is short, and must not grow over the places that it lacks
		records = nil
	}
	b := encode(records)
	if _, err := f.WriteAt(b, p.size); err != nil {
		_ = f.Truncate(p.size)
		return err
	}
	p.size += int64(len(b))
	p.end = p.size
	return disk.Sync(f)
}

func (ps *packs) unstage(at place) { ps.byID[at.pack].staged-- }

func (ps *packs) hasRoom(p *pack) bool {
	return p.framed && !p.doubted && !p.retired && p.size < ps.limit
}

// advance makes the oldest pack with room the active one, or else a new pack.
func (ps *packs) advance() error {
	ps.sync()
	ps.release()

	next := &pack{id: ps.lastID + 1, framed: true}
	for _, p := range ps.byID {
		if ps.hasRoom(p) && p.id < next.id {
			next = p
		}
	}
	file, err := ps.root.OpenFile(packName(next.id), os.O_WRONLY|os.O_CREATE, fileMode)
	if err != nil {
		return err
	}
	ps.byID[next.id] = next
	ps.reserve(next.id)
	if err := disk.SyncFolder(ps.root.Name()); err != nil {
		file.Close()
		return err
	}
	ps.active, ps.file, ps.started = next, file, next.size
	return nil
}

// writeBack returns a call that starts the disk on what has piled up. It may
// block, so it is for the caller to make after unlocking.
func (ps *packs) writeBack() func() {
	if ps.active == nil || ps.active.size-ps.started < writeBackSize {
		return func() {}
	}
	file, from, to := ps.file, ps.started, ps.active.size
	ps.started = to
	return func() { startWriteBack(file, from, to-from) }
}

// sync makes the active pack durable. The system reports a failure only once,
// so it stays with the pack, for every batch that has blocks there.
func (ps *packs) sync() {
	if p := ps.active; p != nil && p.failure == nil {
		if err := disk.Sync(ps.file); err != nil {
			p.failure, p.retired = err, true
		}
	}
}

// release closes the active pack.
func (ps *packs) release() {
	if ps.active != nil {
		ps.file.Close()
		ps.active, ps.file = nil, nil
	}
}

// trim gives back the space that can be had without copying: packs with no kept
// block, and tails that were never committed. What fails is tried next time.
func (ps *packs) trim() {
	for id, p := range ps.byID {
		if p.staged > 0 || p.doubted || p.blocks > 0 && p.size == p.end {
			continue
		}
		if p == ps.active {
			ps.release()
		}
		if p.blocks > 0 {
			ps.truncate(p)
		} else if err := ps.root.Remove(packName(id)); err == nil || errors.Is(err, fs.ErrNotExist) {
			delete(ps.byID, id)
		}
	}
}

func (ps *packs) truncate(p *pack) {
	f, err := ps.root.OpenFile(packName(p.id), os.O_WRONLY, 0)
	if err != nil {
		return
	}
	defer f.Close()
	if f.Truncate(p.end) == nil {
		p.size = p.end
	}
}
