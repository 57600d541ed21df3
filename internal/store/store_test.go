package store

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/freshet-p2p/freshet/internal/block"
)

// failer is what *testing.T and *rapid.T have in common.
type failer interface {
	Helper()
	Fatalf(format string, args ...any)
}

// framed is what a block of 100 bytes takes of a pack.
const framed = recordSize + 100

type testBlock struct {
	key  block.Key
	data []byte
}

func newBlock(seed, size int) testBlock {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8(sha256.Sum256(fmt.Append(nil, seed))).Read(data)
	return testBlock{sha256.Sum256(data), data}
}

func newBlocks(n, size int) []testBlock {
	blocks := make([]testBlock, n)
	for i := range blocks {
		blocks[i] = newBlock(i, size)
	}
	return blocks
}

func check(t failer, err error) {
	t.Helper()
	if err != nil {
		t.Fatalf("%v", err)
	}
}

func open(t testing.TB, dir string) *Store {
	t.Helper()
	s, err := Open(dir)
	check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

// reopen is as good as a kill and a restart, since Close writes nothing.
func reopen(t testing.TB, s *Store) *Store {
	t.Helper()
	check(t, s.Close())
	return open(t, s.dir)
}

func put(t failer, b *Batch, blocks ...testBlock) {
	t.Helper()
	for _, block := range blocks {
		check(t, b.Put(block.key, block.data))
	}
}

func keep(t failer, s *Store, blocks ...testBlock) {
	t.Helper()
	b := s.Begin()
	defer b.Close()
	put(t, b, blocks...)
	check(t, b.Commit())
}

// collect frees all but these blocks, as far as the store allows.
func collect(s *Store, blocks ...testBlock) error {
	defer s.Unref(keysOf(blocks))
	return s.Collect(func() (bool, error) {
		s.Ref(keysOf(blocks))
		return true, nil
	})
}

func keysOf(blocks []testBlock) (keys []block.Key) {
	for _, b := range blocks {
		keys = append(keys, b.key)
	}
	return keys
}

// wantKept checks that s keeps these blocks and no other.
func wantKept(t failer, s *Store, blocks ...testBlock) {
	t.Helper()
	var total int64
	for _, b := range blocks {
		if data, err := s.Get(b.key); err != nil || !bytes.Equal(data, b.data) || !s.Keeps(b.key) {
			t.Fatalf("block %s: got %d bytes of %d, error %v, kept %t", b.key, len(data), len(b.data), err, s.Keeps(b.key))
		}
		total += int64(len(b.data))
	}
	if s.KeptBytes() != total || len(s.table.entries)-len(s.missing) != len(blocks) {
		t.Fatalf("keeps %d bytes in %d blocks, want %d in %d", s.KeptBytes(), len(s.table.entries), total, len(blocks))
	}
}

func wantPacks(t *testing.T, s *Store, count int, bytes int64) {
	t.Helper()
	paths, _ := filepath.Glob(keptPath(s, "*.pack"))
	var total int64
	for _, path := range paths {
		total += fileSize(t, path)
	}
	if len(paths) != count || total != bytes {
		t.Fatalf("got %d bytes in %d packs, want %d in %d", total, len(paths), bytes, count)
	}
}

func keptPath(s *Store, name string) string { return filepath.Join(s.dir, "kept", name) }

func fileSize(t *testing.T, path string) int64 {
	t.Helper()
	info, err := os.Stat(path)
	check(t, err)
	return info.Size()
}

func flipBit(t *testing.T, path string, at int) {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	data[at] ^= 1
	check(t, os.WriteFile(path, data, fileMode))
}

func TestSmallBatchesShareOnePack(t *testing.T) {
	s, blocks := open(t, t.TempDir()), append(newBlocks(4, 100), newBlock(0, 0))
	for i := range blocks {
		keep(t, s, blocks[:i+1]...)
		s = reopen(t, s)
	}
	wantKept(t, s, blocks...)
	wantPacks(t, s, 1, 400+5*recordSize)
}

func TestUncommittedBlocksGiveBackTheirSpace(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(10, 100)
	s.packs.limit = 3 * framed
	keep(t, s, blocks[0])

	b := s.Begin()
	put(t, b, blocks[1:]...)
	wantPacks(t, s, 4, 10*framed)
	b.Close()
	wantPacks(t, s, 1, framed)
	if err := b.Commit(); !errors.Is(err, errBatchClosed) {
		t.Errorf("a late Commit gave %v", err)
	}

	put(t, s.Begin(), blocks[1:]...)
	s = reopen(t, s)
	check(t, collect(s, blocks[0]))
	wantPacks(t, s, 1, 3*framed) // too little of it is dead to be worth a copy
	wantKept(t, s, blocks[0])
	if findings := s.Findings(); len(findings) > 0 {
		t.Errorf("a crash was taken for damage: %q", findings)
	}
}

func TestRotIsNeverServed(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(5, 100)
	sound, flipped, healed, cut, cached := blocks[0], blocks[1], blocks[2], blocks[3], blocks[4]
	keep(t, s, sound, flipped, healed, cut)
	check(t, s.Cache(cached.key, cached.data))
	flipBit(t, keptPath(s, packName(1)), 2*framed-1)
	flipBit(t, keptPath(s, packName(1)), 3*framed-1)
	check(t, os.Truncate(keptPath(s, packName(1)), 4*framed-1))
	flipBit(t, filepath.Join(s.dir, "cached", cachedName(cached.key)), 0)

	for _, b := range []testBlock{flipped, cut, cached} {
		if data, err := s.Get(b.key); data != nil || !errors.Is(err, ErrCorrupt) || !errors.Is(err, ErrNotFound) {
			t.Errorf("the first read gave %d bytes and %v", len(data), err)
		}
		if _, err := s.Get(b.key); errors.Is(err, ErrCorrupt) || !errors.Is(err, ErrNotFound) {
			t.Errorf("the second read gave %v", err)
		}
	}
	keep(t, s, healed)
	wantKept(t, reopen(t, s), sound, healed)
}

func TestFailedWriteLosesNothing(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(2, 100)
	keep(t, s, blocks[0])
	s.packs.file.Close()
	b := s.Begin()
	if err := b.Put(blocks[1].key, blocks[1].data); err == nil {
		t.Fatal("the write did not fail")
	}
	b.Close()
	keep(t, s, blocks[1])
	wantKept(t, reopen(t, s), blocks...)
	wantPacks(t, s, 1, 2*framed)

	if err := s.explain("keep a block", syscall.ENOSPC); !strings.Contains(err.Error(), "free some space") {
		t.Errorf("a full disk reads %q", err)
	}
}

func TestFailedSyncFailsEveryBatchInThePack(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(3, 100)
	keep(t, s, blocks[0])
	first, second := s.Begin(), s.Begin()
	put(t, first, blocks[1])
	put(t, second, blocks[2])
	s.packs.file.Close()
	for _, b := range []*Batch{first, second} {
		if b.Commit() == nil {
			t.Error("committed blocks that may not be on disk")
		}
		b.Close()
	}
	wantKept(t, s, blocks[0])
	keep(t, s, blocks...)
	wantKept(t, reopen(t, s), blocks...)
}

func TestCache(t *testing.T) {
	s := open(t, t.TempDir())
	empty, small, evicted := newBlock(0, 0), newBlock(1, 100), newBlock(2, 100)
	for _, b := range []testBlock{empty, small, small, evicted} {
		check(t, s.Cache(b.key, b.data))
	}
	check(t, s.Uncache(evicted.key))
	check(t, s.Uncache(evicted.key))
	partial := filepath.Join(s.dir, "cached", partialFolder, "left")
	check(t, os.WriteFile(partial, nil, fileMode))

	s = reopen(t, s)
	if got, want := cachedLengths(s), (map[block.Key]int64{empty.key: 0, small.key: 100}); !maps.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	if _, err := os.Stat(partial); err == nil {
		t.Error("a half-written block was left")
	}
	for length, want := range map[int64]int64{0: 4096, 4096: 4096, 4097: 8192} {
		if got := Footprint(length); got != want {
			t.Errorf("Footprint(%d) = %d, want %d", length, got, want)
		}
	}
}

func TestOnlyTheOwnerHasAccess(t *testing.T) {
	s, b := open(t, t.TempDir()+"/with space"), newBlock(0, 1)
	keep(t, s, b)
	check(t, s.Cache(b.key, b.data))
	check(t, filepath.Walk(s.dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode().Perm()&0o077 != 0 {
			t.Errorf("%s is %s", path, info.Mode())
		}
		return err
	}))
}

func BenchmarkKeep(b *testing.B) {
	for _, load := range []struct{ n, size int }{{512, 1 << 20}, {5000, 16 << 10}, {1, 1 << 10}} {
		b.Run(fmt.Sprintf("%dx%dKiB", load.n, load.size>>10), func(b *testing.B) {
			s, blocks := open(b, b.TempDir()), newBlocks(load.n, load.size)
			b.SetBytes(int64(load.n * load.size))
			for b.Loop() {
				keep(b, s, blocks...)
				b.StopTimer()
				check(b, collect(s))
				b.StartTimer()
			}
		})
	}
}

func BenchmarkGet(b *testing.B) {
	s, block := open(b, b.TempDir()), newBlock(0, 4<<10)
	keep(b, s, block)
	for b.Loop() {
		_, err := s.Get(block.key)
		check(b, err)
	}
}

func BenchmarkOpen(b *testing.B) {
	s := open(b, b.TempDir())
	keep(b, s, newBlocks(100_000, 16)...)
	for b.Loop() {
		s = reopen(b, s)
	}
}

func TestAStagedBlockCanBePassedOnUntilItsBatchEnds(t *testing.T) {
	s, b := open(t, t.TempDir()), newBlock(1, 1000)
	batch := s.Begin()
	put(t, batch, b)
	data, ok := s.GetStaged(b.key)
	if length, _ := s.StagedLength(b.key); !ok || !bytes.Equal(data, b.data) || length != 1000 || s.Keeps(b.key) {
		t.Errorf("it has %d bytes of %d, or is kept already", len(data), length)
	}
	batch.Close()
	if _, ok := s.GetStaged(b.key); ok {
		t.Error("it outlived its batch")
	}
}
