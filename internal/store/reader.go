package store

import (
	"cmp"
	"crypto/sha256"
	"io"
	"os"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
)

// ReadAt fills p from a part of a kept or cached block. It is not verified, so it is only for
// making something that will be.
func (s *Store) ReadAt(key block.Key, p []byte, offset int64) error {
	if at := cmp.Or(s.findStaged(key), s.find(key)); at != nowhere {
		if offset < 0 || offset+int64(len(p)) > int64(at.length) {
			return io.ErrUnexpectedEOF
		}
		at.offset += uint32(offset)
		return readPack(s.kept, at, p)
	}
	f, err := s.cached.Open(cachedName(key))
	if err != nil {
		return err
	}
	defer f.Close()
	_, err = f.ReadAt(p, offset)
	return err
}

// Reader reads many blocks in a row, for one goroutine. It keeps the last pack open, since
// opening one costs several times as much as reading a small block.
type Reader struct {
	store  *Store
	pack   uint32
	file   *os.File
	buffer []byte
}

// NewReader returns a reader, which must be released.
func (s *Store) NewReader() *Reader { return &Reader{store: s} }

// Get is [Store.Get], but the bytes last only until the next call.
func (r *Reader) Get(key block.Key) ([]byte, error) {
	at := r.store.find(key)
	if at != nowhere && at.pack != r.pack {
		r.Release()
		if f, err := r.store.kept.Open(packName(at.pack)); err == nil {
			r.pack, r.file = at.pack, f
		}
	}
	if at != nowhere && r.file != nil {
		r.buffer = slices.Grow(r.buffer[:0], int(at.length))[:at.length]
		if _, err := r.file.ReadAt(r.buffer, int64(at.offset)); err == nil && sha256.Sum256(r.buffer) == key {
			return r.buffer, nil
		}
	}
	return r.store.Get(key)
}

// Release lets go of the pack, which could not be freed otherwise. The reader can be used again.
func (r *Reader) Release() {
	if r.file != nil {
		r.file.Close()
		r.pack, r.file = 0, nil
	}
}
