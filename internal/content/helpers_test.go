package content

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

var errMissing = errors.New("no such block")

// memory is a Getter and block.Putter that checks what it is given and counts reads.
type memory struct {
	mu     sync.Mutex
	blocks map[block.Key][]byte
	gets   int
}

func newMemory() *memory { return &memory{blocks: map[block.Key][]byte{}} }

func (m *memory) Put(key block.Key, data []byte) error {
	if sha256.Sum256(data) != key {
		return fmt.Errorf("block %s does not match its key", key)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.blocks[key] = bytes.Clone(data)
	return nil
}

func (m *memory) Get(_ context.Context, key block.Key) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.gets++
	data, ok := m.blocks[key]
	if !ok {
		// As a Getter that reads files might put it.
		return nil, fmt.Errorf("%w: %w", errMissing, fs.ErrNotExist)
	}
	return data, nil
}

type putFunc func(block.Key, []byte) error

func (f putFunc) Put(key block.Key, data []byte) error { return f(key, data) }

var discard = putFunc(func(block.Key, []byte) error { return nil })

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one that says %s", err, text)
	}
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// tree maps paths to contents. A path that ends in "/" is an empty folder, and
// contents that start with "-> " are a link's target.
type tree map[string]string

func (files tree) write(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	for name, data := range files {
		path := dir + "/" + name
		check(t, os.MkdirAll(filepath.Dir(path), 0o777))
		if target, ok := strings.CutPrefix(data, "-> "); ok {
			check(t, os.Symlink(target, path))
		} else if !strings.HasSuffix(name, "/") {
			check(t, os.WriteFile(path, []byte(data), 0o666))
		}
	}
	return dir
}

func (files tree) publish(t testing.TB) (*memory, cid.Cid) {
	t.Helper()
	m := newMemory()
	imported, err := Import(t.Context(), files.write(t), m, ImportOptions{})
	check(t, err)
	return m, imported.Root
}

func readTree(t *testing.T, dir string) tree {
	t.Helper()
	files := tree{}
	check(t, filepath.WalkDir(dir, func(path string, d fs.DirEntry, err error) error {
		name := filepath.ToSlash(must(filepath.Rel(dir, path)))
		switch {
		case err != nil:
		case d.Type().IsRegular():
			files[name] = string(must(os.ReadFile(path)))
		case !d.IsDir():
			files[name] = "-> " + must(os.Readlink(path))
		case name != "." && len(must(os.ReadDir(path))) == 0:
			files[name+"/"] = ""
		}
		return err
	}))
	return files
}

func site() tree {
	return tree{
		"index.html":        "<h1>hello</h1>",
		"empty":             "",
		"void/":             "",
		"a/b/one chunk":     noise(chunkSize),
		"a/b/just over":     noise(chunkSize + 1),
		"a/big":             noise(3*chunkSize + 17),
		"a/zoë \"q\"\n.txt": "odd name",
		"home":              "-> index.html",
		"a/dangling":        "-> ../../nowhere",
	}
}

// crowd is a folder whose one block would be shardAbove+extra bytes long.
func crowd(extra int) tree {
	files := tree{strings.Repeat("z", 105+extra): "last"}
	for i := range 1065 {
		files[fmt.Sprintf("%0200d", i)] = fmt.Sprint(i % 7)
	}
	return files
}

func named(name string, link ipld.Link) *ipld.Link {
	link.Name = name
	return &link
}
