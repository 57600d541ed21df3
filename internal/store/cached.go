package store

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"path"

	"github.com/freshet-p2p/freshet/internal/block"
)

const (
	// partialFolder holds cached blocks while they are being written.
	partialFolder = "partial"
	// pageSize is the unit in which common file systems hand out space.
	pageSize = 4 << 10
)

// Footprint is the disk that a cached block of this length takes.
func Footprint(length int64) int64 { return max(1, (length+pageSize-1)/pageSize) * pageSize }

func cachedName(key block.Key) string {
	name := key.String()
	return name[:2] + "/" + name
}

// Cache stores a block that the caller has verified, until [Store.Uncache]. It
// does not sync: what a power cut tears is dropped when it is next read.
func (s *Store) Cache(key block.Key, data []byte) error {
	if err := checkSize(data); err != nil {
		return err
	}
	return s.explain("cache a block", s.writeCached(cachedName(key), data))
}

func (s *Store) writeCached(name string, data []byte) error {
	partial := partialFolder + "/" + rand.Text()
	err := s.cached.WriteFile(partial, data, fileMode)
	if err == nil {
		err = s.install(partial, name)
	}
	if err != nil {
		_ = s.cached.Remove(partial)
	}
	return err
}

func (s *Store) install(partial, name string) error {
	if err := s.cached.Rename(partial, name); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if err := s.cached.Mkdir(path.Dir(name), folderMode); err != nil && !errors.Is(err, fs.ErrExist) {
		return err
	}
	return s.cached.Rename(partial, name)
}

// Uncache removes a cached block, if it is there. A kept copy stays.
func (s *Store) Uncache(key block.Key) error {
	if err := s.cached.Remove(cachedName(key)); !errors.Is(err, fs.ErrNotExist) {
		return s.explain("evict a block", err)
	}
	return nil
}

// parseCachedName takes a file's name, without its folder.
func parseCachedName(name string) (key block.Key, ok bool) {
	var digits, canonical [2 * len(key)]byte
	copy(digits[:], name)
	_, err := hex.Decode(key[:], digits[:])
	hex.Encode(canonical[:], key[:])
	return key, err == nil && string(canonical[:]) == name
}

func (s *Store) getCached(key block.Key) ([]byte, error) {
	data, err := s.readCached(key)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, ErrNotFound
	case err != nil:
		return nil, s.explain("read a block", err)
	case sha256.Sum256(data) != key:
		_ = s.Uncache(key) // if it stays, the next read refuses it too
		return nil, damaged(key)
	}
	return data, nil
}

func (s *Store) readCached(key block.Key) ([]byte, error) {
	f, err := s.cached.Open(cachedName(key))
	if err != nil {
		return nil, err
	}
	defer f.Close()
	info, err := f.Stat()
	if err != nil {
		return nil, err
	}
	data := make([]byte, min(info.Size(), block.MaxSize))
	_, err = io.ReadFull(f, data)
	return data, err
}

// clearPartial removes the blocks that a crash left half written.
func (s *Store) clearPartial() error {
	if err := s.cached.MkdirAll(partialFolder, folderMode); err != nil {
		return err
	}
	files, err := fs.ReadDir(s.cached.FS(), partialFolder)
	if err != nil {
		return err
	}
	for _, file := range files {
		if err := s.cached.RemoveAll(partialFolder + "/" + file.Name()); err != nil {
			return err
		}
	}
	return nil
}
