//go:build linux

package rig

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
)

const (
	minFileSize, maxFileSize = 1 << 10, 32 << 10
	filesPerFolder           = 100
)

// Data makes data sets of seeded random bytes, each once, for use by one trial at a time.
// It reads a set through whenever it hands it out, so every system finds it in the page cache.
type Data struct {
	folder string
	sets   map[string]*Set
}

// A Set is a file or a folder of files. Whoever changes one must have a Data of their own.
type Set struct {
	Path  string
	Bytes int64
	sums  map[string]sum // by path within the set, which is "" for a lone file
}

// NewData keeps its sets in a folder that exists, and that the caller removes.
func NewData(folder string) *Data { return &Data{folder: folder, sets: map[string]*Set{}} }

// File is one file of the given size. Files of different sizes share no content.
func (d *Data) File(ctx context.Context, size int64) (*Set, error) {
	return d.set(ctx, fmt.Sprint("file-", size), func(s *Set, random *rand.ChaCha8) error {
		return s.write(ctx, "", io.LimitReader(random, size))
	})
}

// Tree is a folder with that many files of 1 to 32 KiB, 100 to a subfolder: 000/00000.bin and so on.
func (d *Data) Tree(ctx context.Context, files int) (*Set, error) {
	return d.set(ctx, fmt.Sprint("tree-", files), func(s *Set, random *rand.ChaCha8) error {
		for i := range files {
			size := minFileSize + rand.New(random).Int64N(maxFileSize-minFileSize+1)
			if err := s.write(ctx, treePath(i), io.LimitReader(random, size)); err != nil {
				return err
			}
		}
		return nil
	})
}

func (d *Data) set(ctx context.Context, name string, fill func(*Set, *rand.ChaCha8) error) (*Set, error) {
	if s, ok := d.sets[name]; ok {
		return s, s.VerifyCopy(ctx, s.Path)
	}
	s := &Set{Path: filepath.Join(d.folder, name), sums: map[string]sum{}}
	if err := fill(s, seeded(name)); err != nil {
		return nil, fmt.Errorf("make data: %w", err)
	}
	d.sets[name] = s
	return s, s.VerifyCopy(ctx, s.Path)
}

// Edit gives the first file of a Tree other bytes of the same length.
func (s *Set) Edit(ctx context.Context) error {
	name := treePath(0)
	old := s.sums[name]
	return s.write(ctx, name, io.LimitReader(seeded(fmt.Sprint(old)), old.size))
}

func treePath(i int) string { return fmt.Sprintf("%03d/%05d.bin", i/filesPerFolder, i) }

func seeded(seed string) *rand.ChaCha8 { return rand.NewChaCha8(sha256.Sum256([]byte(seed))) }

func (s *Set) write(ctx context.Context, name string, content io.Reader) error {
	path := filepath.Join(s.Path, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	written, err := checksum(ctx, io.TeeReader(content, file))
	if err != nil {
		return err
	}
	s.Bytes += written.size - s.sums[name].size
	s.sums[name] = written
	return file.Close()
}

// VerifyCopy fails unless every file of the set is at path, with the right bytes.
func (s *Set) VerifyCopy(ctx context.Context, path string) error {
	for name := range s.sums {
		file, err := os.Open(filepath.Join(path, name))
		if err != nil {
			return err
		}
		err = s.check(ctx, name, file)
		_ = file.Close()
		if err != nil {
			return err
		}
	}
	return nil
}
