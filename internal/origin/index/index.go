// Package index is a bounded map on disk that forgets the keys which were not used lately.
//
// It has two generations. New records go to the young one, and so does a record that is read from
// the old one. When the young one is full, the old one is emptied and they change places.
//
// A record is marked dead before its replacement is written, so losing the replacement brings
// nothing back. Nothing is synced: a power cut can undo the last Puts whole, the marks included.
package index

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"sync"
)

// ErrTooLarge is the error for a value that a generation has no room for.
var ErrTooLarge = errors.New("the value is too large for the index")

// Index is safe for concurrent use. Its directory must be no other's.
type Index struct {
	limit int64 // of one generation

	mu         sync.RWMutex
	young, old *generation
	closed     bool
}

// Open opens or creates an index whose files take at most maxBytes, and never more than 8 GiB.
// It drops what is damaged, beyond the bound, or in a format that it does not know.
func Open(dir string, maxBytes int64) (*Index, error) {
	x := &Index{limit: min(maxBytes/2, math.MaxUint32)}
	if err := x.open(dir); err != nil {
		return nil, fmt.Errorf("open the index of an origin: %w; it is only a cache, so %s may be deleted", err, dir)
	}
	return x, nil
}

func (x *Index) open(dir string) (err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	if x.old, err = openGeneration(filepath.Join(dir, "0.log")); err != nil {
		return err
	}
	if x.young, err = openGeneration(filepath.Join(dir, "1.log")); err != nil {
		return errors.Join(err, x.old.file.Close())
	}
	if x.young.number < x.old.number {
		x.young, x.old = x.old, x.young
	}
	// A key has two live records if a copy was interrupted, or a power cut undid a mark.
	for _, g := range []*generation{x.old, x.young} {
		if err := g.load(x.limit, x.remove); err != nil {
			return errors.Join(err, x.old.file.Close(), x.young.file.Close())
		}
	}
	return nil
}

// Get returns the value that was last put under a key, unless it is forgotten or damaged.
func (x *Index) Get(key [16]byte) (value []byte, ok bool) {
	x.mu.RLock()
	value, ok = x.young.read(key)
	aged := x.old.has(key)
	x.mu.RUnlock()
	if ok || !aged {
		return value, ok
	}

	x.mu.Lock()
	defer x.mu.Unlock()
	from := x.old
	if value, ok = from.read(key); !ok {
		return x.young.read(key) // it may have moved meanwhile
	}
	// The copy comes first, so that a full disk costs nothing. If it emptied the old generation,
	// there is no record left to mark.
	if x.append(key, value) == nil && from == x.old {
		_ = from.remove(key) // the next Put tries again, and reports it
	}
	return value, true
}

// Put replaces a key's value. If it fails, the key has none.
func (x *Index) Put(key [16]byte, value []byte) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.closed {
		return os.ErrClosed
	}
	if err := x.remove(key); err != nil {
		return err
	}
	return x.append(key, value)
}

func (x *Index) remove(key [16]byte) error {
	return errors.Join(x.old.remove(key), x.young.remove(key))
}

func (x *Index) append(key [16]byte, value []byte) error {
	size := recordHeaderSize + int64(len(value))
	if fileHeaderSize+size > x.limit {
		return fmt.Errorf("%w: it has %d bytes, and a generation %d", ErrTooLarge, len(value), x.limit)
	}
	if x.young.size+size > x.limit {
		if err := x.old.empty(); err != nil {
			return err
		}
		x.young, x.old = x.old, x.young
	}
	return x.young.append(key, value, x.old.number+1)
}

// Len returns the number of keys.
func (x *Index) Len() int {
	x.mu.RLock()
	defer x.mu.RUnlock()
	return len(x.young.offsets) + len(x.old.offsets)
}

// Close syncs and closes the files. After it, Get finds nothing and Put fails.
func (x *Index) Close() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.closed {
		return nil
	}
	x.closed = true
	return errors.Join(x.old.close(), x.young.close())
}
