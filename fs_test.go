package freshet_test

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"testing/fstest"

	"github.com/freshet-p2p/freshet"
)

func (n node) fs(ref string) fs.FS {
	n.t.Helper()
	fsys, err := n.FS(n.t.Context(), ref, session)
	check(n.t, err)
	return fsys
}

func wantIs(t *testing.T, err, want error) {
	t.Helper()
	if !errors.Is(err, want) {
		t.Errorf("got %v, want %v", err, want)
	}
}

func TestFS(t *testing.T) {
	n, dir := open(t, freshet.Options{}), t.TempDir()
	for name, text := range map[string]string{"good/a": "one", "good/empty": "", "good/d/é b": "two"} {
		write(t, dir, name, []byte(text))
	}
	check(t, os.Mkdir(filepath.Join(dir, "good", "hollow"), 0o755))
	for link, target := range map[string]string{"good/d/up": "../a", "good/same": "d/up", "in": "good/d", "loop": "loop", "out": "../x", "abs": "/good/a"} {
		if err := os.Symlink(target, filepath.Join(dir, link)); err != nil {
			t.Skip("links cannot be made here:", err)
		}
	}
	n.publish(dir, freshet.PublishOptions{Label: "site"})
	all, good := n.fs("site"), n.fs("site/good")
	write(t, dir, "good/a", []byte("newer"))
	n.publish(dir, freshet.PublishOptions{Label: "site"})

	check(t, fstest.TestFS(good, "a", "empty", "hollow", "d/é b", "d/up", "same"))
	if data, err := fs.ReadFile(all, "in/up"); string(data) != "one" {
		t.Errorf("got %q, %v", data, err)
	}
	if target, err := fs.ReadLink(all, "in/up"); target != "../a" {
		t.Errorf("got %q, %v", target, err)
	}
	for name, want := range map[string]error{"absent": fs.ErrNotExist, "good/a/b": fs.ErrNotExist, "out": fs.ErrNotExist, "abs": fs.ErrNotExist, "/good": fs.ErrInvalid} {
		_, err := fs.Stat(all, name)
		wantIs(t, err, want)
	}
	if _, err := fs.Stat(all, "loop"); err == nil {
		t.Error("a loop of links has an end")
	}
	_, err := n.FS(t.Context(), "site/good/a", session)
	wantIs(t, err, freshet.ErrInvalid)
}

func TestFSStreamsFromAPeer(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	dir, files := newSite(t)
	big := files["data/big.bin"]
	fsys := nodes[1].fs(nodes[0].publish(dir, freshet.PublishOptions{}).Name)

	w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/data/big.bin", nil)
	r.Header.Set("Range", "bytes=1048570-")
	if http.FileServerFS(fsys).ServeHTTP(w, r); w.Code != 206 || !bytes.Equal(w.Body.Bytes(), big[1048570:]) {
		t.Errorf("got %d and %d bytes", w.Code, w.Body.Len())
	}
	f, err := fsys.Open("data/big.bin")
	check(t, err)
	part := make([]byte, 1<<20)
	if n, err := f.(io.ReaderAt).ReadAt(part, 3<<20-5); !errors.Is(err, io.EOF) || !bytes.Equal(part[:n], big[3<<20-5:]) {
		t.Errorf("got %d bytes, %v", n, err)
	}
	_, err = io.ReadFull(f, part)
	check(t, errors.Join(err, nodes[1].Close()))
	if _, err := io.ReadAll(f); err == nil || errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a read from a closed node gave %v", err)
	}
	check(t, f.Close())
	_, err = f.Read(part)
	wantIs(t, err, fs.ErrClosed)
	wantIs(t, f.Close(), fs.ErrClosed)
}
