package store

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"errors"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/block"
)

// A batch commits by itself once it has staged so much. That bounds what a start has to verify
// after a crash.
const maxStaged = 256 << 20

var errBatchClosed = errors.New("the batch of blocks is closed")

// scratch holds the buffers that kept blocks are read into for comparison.
var scratch = sync.Pool{New: func() any { return new([block.MaxSize]byte) }}

// Batch adds kept blocks to a store. It is safe for concurrent use.
type Batch struct {
	store *Store

	// The store's writing lock guards the rest.

	// keys has every block that was put: true while it is among the staged.
	keys        map[block.Key]bool
	staged      []record // written, and not yet committed
	stagedBytes int64
}

// Begin opens a batch, which the caller must close. Several may be open at once.
func (s *Store) Begin() *Batch {
	b := &Batch{store: s, keys: map[block.Key]bool{}}
	s.writing.Lock()
	defer s.writing.Unlock()
	s.batches[b] = struct{}{}
	if s.protected != nil {
		s.protected = append(s.protected, b)
	}
	return b
}

// Put adds a block that the caller has verified, and does not retain data. A
// block that is kept already is written again only if it has been damaged.
func (b *Batch) Put(key block.Key, data []byte) error {
	if err := checkSize(data); err != nil {
		return err
	}
	at, err := b.protect(key)
	if err != nil || b.store.holds(at, data) {
		return err
	}
	return b.write(key, data)
}

// Retain puts a block that is kept already, without its bytes, and reports whether it is.
func (b *Batch) Retain(key block.Key) bool {
	at, _ := b.protect(key)
	return at != nowhere
}

// protect keeps Collect off a block, and returns where it is kept.
func (b *Batch) protect(key block.Key) (place, error) {
	s := b.store
	s.writing.Lock()
	defer s.writing.Unlock()
	if err := b.usable(); err != nil {
		return nowhere, err
	}
	if _, put := b.keys[key]; !put {
		b.keys[key] = false
	}
	return s.table.place(key), nil
}

// holds reports whether data is what the disk has at a place. Comparing costs
// much less than hashing.
func (s *Store) holds(at place, data []byte) bool {
	if at == nowhere {
		return false
	}
	buffer := scratch.Get().(*[block.MaxSize]byte)
	defer scratch.Put(buffer)
	stored := buffer[:at.length]
	return readPack(s.kept, at, stored) == nil && bytes.Equal(stored, data)
}

func (b *Batch) write(key block.Key, data []byte) error {
	s := b.store
	s.writing.Lock()
	err := b.stage(key, data)
	if err == nil && b.stagedBytes >= maxStaged {
		err = b.commit()
	}
	writeBack := s.packs.writeBack()
	s.writing.Unlock()
	writeBack()
	return err
}

func (b *Batch) stage(key block.Key, data []byte) error {
	if err := b.usable(); err != nil || b.keys[key] {
		return err
	}
	at, err := b.store.packs.append(key, data)
	if err != nil {
		return b.store.explain("keep a block", err)
	}
	b.keys[key] = true
	b.staged, b.stagedBytes = append(b.staged, record{key, at}), b.stagedBytes+int64(len(data))
	b.store.mu.Lock()
	defer b.store.mu.Unlock()
	b.store.staged[key] = at
	return nil
}

// StagedLength is the length of a block that an open batch has put and not yet committed.
// It does not touch the disk.
func (s *Store) StagedLength(key block.Key) (length int64, ok bool) {
	at := s.findStaged(key)
	return int64(at.length), at != nowhere
}

// GetStaged returns such a block, verified, so that it can be passed on meanwhile.
func (s *Store) GetStaged(key block.Key) (data []byte, ok bool) {
	at := s.findStaged(key)
	if at == nowhere {
		return nil, false
	}
	data = make([]byte, at.length)
	return data, readPack(s.kept, at, data) == nil && sha256.Sum256(data) == key
}

func (s *Store) findStaged(key block.Key) place {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.staged[key]
}

// Commit makes the blocks put so far durable, and visible to [Store.Get] and
// [Store.Keeps]. The batch stays open, so long work can commit as it goes.
func (b *Batch) Commit() error {
	b.store.writing.Lock()
	defer b.store.writing.Unlock()
	return b.commit()
}

// commit takes every batch's staged blocks, in the order in which they were written. So however
// much of the index is lost, what it lacks is at the ends of the packs.
func (b *Batch) commit() error {
	s := b.store
	if err := b.usable(); err != nil || len(b.staged) == 0 {
		return err
	}
	// Bytes first, records last: the index never names what a crash could take.
	s.packs.sync()
	if err := b.syncFailure(); err != nil {
		return s.explain("keep blocks", err)
	}
	var (
		batches []*Batch
		records []record
		marks   []record
	)
	for other := range s.batches {
		if other.syncFailure() == nil {
			batches, records = append(batches, other), append(records, other.staged...)
		}
	}
	slices.SortFunc(records, byPlace)
	for i, r := range records {
		if (i == 0 || r.pack != records[i-1].pack) && !s.packs.byID[r.pack].marked {
			marks = append(marks, s.packs.byID[r.pack].mark())
		}
	}
	if err := s.index.append(slices.Concat(marks, records)); err != nil {
		return s.explain("keep blocks", err)
	}
	for _, mark := range marks {
		s.packs.byID[mark.pack].marked = true
	}
	for _, r := range records {
		if s.apply(r) == nowhere {
			s.garbage = append(s.garbage, r.key)
		}
	}
	for _, committed := range batches {
		committed.unstage()
	}
	return nil
}

func byPlace(a, b record) int {
	return cmp.Or(cmp.Compare(a.pack, b.pack), cmp.Compare(a.offset, b.offset))
}

func (b *Batch) syncFailure() error {
	for _, r := range b.staged {
		if err := b.store.packs.byID[r.pack].failure; err != nil {
			return err
		}
	}
	return nil
}

// Close ends the batch, and drops what is not committed. Until then
// [Store.Collect] frees nothing that it put, so the caller has time after
// [Batch.Commit] to record why the blocks are kept.
func (b *Batch) Close() {
	s := b.store
	s.writing.Lock()
	defer s.writing.Unlock()
	if b.usable() != nil {
		return
	}
	delete(s.batches, b)
	b.unstage()
	s.packs.trim()
}

func (b *Batch) unstage() {
	for _, r := range b.staged {
		b.store.packs.unstage(r.place)
		b.keys[r.key] = false
		b.store.mu.Lock()
		delete(b.store.staged, r.key)
		b.store.mu.Unlock()
	}
	b.staged, b.stagedBytes = nil, 0
}

func (b *Batch) usable() error {
	if b.store.closed {
		return errClosed
	}
	if _, open := b.store.batches[b]; !open {
		return errBatchClosed
	}
	return nil
}
