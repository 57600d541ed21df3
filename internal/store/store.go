// Package store holds blocks on disk, by the SHA-256 of their bytes.
//
// A kept block is durable: it is written through a [Batch] into a pack file, and stays until
// nothing refers to it and [Store.Collect] frees it. The index and the packs each say where it
// is, so either can be mended from the other. A cached block is a file of its own, never synced,
// which stays until its owner evicts it. Every read is verified.
// docs/formats.md describes the files.
package store

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"sync"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/errno"
	"github.com/freshet-p2p/freshet/internal/mend"
)

const (
	fileMode   = 0o600
	folderMode = 0o700
)

var (
	// ErrNotFound is for a block that the store does not have.
	ErrNotFound = errors.New("not in the block store")
	// ErrCorrupt is for a block whose bytes no longer match its key.
	ErrCorrupt = errors.New("damaged on disk")

	errClosed = errors.New("the block store is closed")
)

// Store is a folder of blocks. It is safe for concurrent use.
type Store struct {
	dir          string
	kept, cached *os.Root

	damage chan struct{} // a kept block was dropped

	// collecting is held for the whole of a Collect.
	collecting sync.Mutex

	// writing orders every change to the kept blocks, and is held across disk
	// I/O. A read takes it only to drop a damaged block.
	writing   sync.Mutex
	index     index
	packs     packs
	batches   map[*Batch]struct{} // those that are open
	protected []*Batch            // those open at any time during this Collect; nil outside one
	closed    bool
	watcher   func(key block.Key, kept bool)
	// garbage is the blocks that have had no reference at some time since the last Collect.
	garbage []block.Key
	// accounted is set once the blocks that an earlier run left have been told from garbage.
	accounted bool

	// What opening found, until Findings has weighed it.
	findings  []string
	unindexed []block.Key
	lost      map[block.Key]uint32

	// A change to the fields below needs both writing and mu, so a look at them
	// needs either. mu is never held across disk I/O.
	mu             sync.RWMutex
	table          table
	staged         map[block.Key]place // written by an open batch, and not yet committed
	keptBytes      int64
	missing        map[block.Key]struct{}
	missingChanges uint64
}

// Close releases the store. Whatever was not committed is dropped.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.closed {
		return nil
	}
	s.closed = true
	s.packs.release()
	s.closeFolders()
	return nil
}

func (s *Store) closeFolders() {
	for _, root := range []*os.Root{s.kept, s.cached} {
		if root != nil {
			root.Close()
		}
	}
}

// Get returns a kept or cached block, verified, in memory that the caller owns.
// A damaged block is dropped, and is both [ErrCorrupt] and [ErrNotFound].
func (s *Store) Get(key block.Key) ([]byte, error) { return s.GetInto(key, nil) }

// GetInto is [Store.Get], and reads a kept block into buffer if it fits.
func (s *Store) GetInto(key block.Key, buffer []byte) ([]byte, error) {
	if data, err := s.getKept(key, buffer); err != ErrNotFound { //nolint:errorlint // damage wraps ErrNotFound, and is to be reported
		return data, err
	}
	return s.getCached(key)
}

// Keeps reports whether a block is kept. It never waits on the disk.
func (s *Store) Keeps(key block.Key) bool { return s.find(key) != nowhere }

// Watch calls changed for every kept block, and from then on whenever one comes or goes.
// Calls take turns, and hold up every write, so changed must not wait or use the store.
func (s *Store) Watch(changed func(key block.Key, kept bool)) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.watcher = changed
	for i := range s.table.entries {
		if e := &s.table.entries[i]; e.place != nowhere {
			changed(e.key, true)
		}
	}
}

// KeptBytes is the total length of the kept blocks.
func (s *Store) KeptBytes() int64 {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.keptBytes
}

func (s *Store) find(key block.Key) place {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.table.place(key)
}

func (s *Store) getKept(key block.Key, buffer []byte) ([]byte, error) {
	for {
		at := s.find(key)
		if at == nowhere {
			return nil, ErrNotFound
		}
		if buffer == nil || cap(buffer) < int(at.length) {
			buffer = make([]byte, at.length)
		}
		data := buffer[:at.length]
		err := readPack(s.kept, at, data)
		switch {
		case err == nil && sha256.Sum256(data) == key:
			return data, nil
		case s.find(key) != at:
			// Collect moved or freed it during the read.
		case err != nil && !errors.Is(err, io.EOF) && !errors.Is(err, fs.ErrNotExist):
			// The failure may pass, and this may be the only copy anywhere.
			return nil, s.explain("read a block", err)
		case s.drop(key, at):
			return nil, damaged(key)
		}
	}
}

// drop forgets a damaged block, unless it has been stored afresh meanwhile.
func (s *Store) drop(key block.Key, at place) bool {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.table.place(key) != at {
		return false
	}
	s.forget([]record{{key, nowhere}})
	s.signalDamage()
	return true
}

func (s *Store) signalDamage() {
	select {
	case s.damage <- struct{}{}:
	default:
	}
}

// Damaged signals that kept blocks were found damaged, and are no longer kept.
func (s *Store) Damaged() <-chan struct{} { return s.damage }

// forget applies records of removal, even if the index cannot take them: a full
// disk must not stop space from being freed. At worst the blocks come back at
// the next start, to be found unwanted or damaged again.
func (s *Store) forget(removals []record) {
	_ = s.index.append(removals)
	for _, r := range removals {
		s.apply(r)
	}
}

// apply brings memory into line with one record of the index.
func (s *Store) apply(r record) (old place) {
	s.mu.Lock()
	e := s.table.insert(r.key)
	old, e.place = e.place, r.place
	s.keptBytes += int64(r.length) - int64(old.length)
	cameOrWent := (old == nowhere) != (r.place == nowhere)
	if e.refs > 0 && cameOrWent {
		s.setMissing(r.key, r.place == nowhere)
	} else if e.refs == 0 && r.place == nowhere {
		s.table.remove(r.key)
	}
	s.mu.Unlock()

	if s.packs.move(old, r.place); s.watcher != nil && cameOrWent {
		s.watcher(r.key, old == nowhere)
	}
	return old
}

func damaged(key block.Key) error {
	return fmt.Errorf("block %s was %w, and so is %w", key, ErrCorrupt, ErrNotFound)
}

func checkSize(data []byte) error {
	if len(data) > block.MaxSize {
		return fmt.Errorf("a block of %d bytes is over the limit of %d", len(data), block.MaxSize)
	}
	return nil
}

// explain adds to a disk's error what was being done, where, and any mend.
func (s *Store) explain(doing string, err error) error {
	switch {
	case err == nil:
		return nil
	case errno.DiskFull(err):
		err = fmt.Errorf("%w; free some space on that disk and try again", err)
	case errno.ReadOnly(err), errors.Is(err, fs.ErrPermission):
		err = fmt.Errorf("%w; make that folder writable, or %w", err, mend.OtherHome)
	}
	return fmt.Errorf("%s in %q: %w", doing, s.dir, err)
}

// KeptLength is the length of a block, if it is kept. Like [Store.Keeps], it does
// not touch the disk.
func (s *Store) KeptLength(key block.Key) (length int64, kept bool) {
	p := s.find(key)
	return int64(p.length), p != nowhere
}
