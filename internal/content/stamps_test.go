//go:build unix

package content

import (
	"crypto/sha256"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

func (m *memory) Retain(key block.Key) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, ok := m.blocks[key]
	return ok
}

func TestOnlyChangedFilesAreReadAgain(t *testing.T) {
	big := noise(2*chunkSize + 1)
	dir := tree{"big": big, "a": "one", "d/b": "two", "empty": ""}.write(t)
	m, earlier := newMemory(), []byte(nil)
	// again returns how many blocks an import puts, of which two are always the folders.
	again := func() int64 {
		t.Helper()
		var puts atomic.Int64
		stamps := NewStamps(earlier, m)
		got := must(Import(t.Context(), dir, putFunc(func(key block.Key, data []byte) error {
			puts.Add(1)
			return m.Put(key, data)
		}), ImportOptions{Stamps: stamps}))
		if want := must(Import(t.Context(), dir, discard, ImportOptions{})); got.Root != want.Root || got.Files != want.Files || got.Bytes != want.Bytes {
			t.Fatalf("with stamps the tree is %+v, and without them %+v", got, want)
		}
		earlier = stamps.Bytes()
		return puts.Load()
	}
	settle := func() {
		for again(); len(earlier) < 4*stampedSize; again() {
			time.Sleep(settleTime)
		}
	}

	if settle(); again() != 2 {
		t.Error("an untouched file was read")
	}

	// As rsync -t or a reproducible build would leave it: the same size and time.
	path := filepath.Join(dir, "a")
	was := must(os.Stat(path)).ModTime()
	check(t, os.WriteFile(path, []byte("eno"), 0o666))
	check(t, os.Chtimes(path, was, was))
	if puts := again(); puts != 3 {
		t.Errorf("after an edit, %d blocks were put", puts)
	}

	settle()
	delete(m.blocks, sha256.Sum256([]byte(big[chunkSize:2*chunkSize])))
	if puts := again(); puts != 2+4 {
		t.Errorf("after a block was lost, %d blocks were put", puts)
	}
}

func TestAFileThatMayChangeUnseenIsNotStamped(t *testing.T) {
	fine, coarse := time.Unix(100, 1), time.Unix(100, 0)
	if isSettled(fine, fine.Add(settleTime)) || isSettled(coarse, coarse.Add(2*time.Second)) || isSettled(fine, fine.Add(-time.Hour)) {
		t.Error("a file counts as still within a tick of its clock")
	}
	if !isSettled(fine, fine.Add(time.Second)) || !isSettled(coarse, coarse.Add(time.Minute)) {
		t.Error("a still file does not count")
	}
}
