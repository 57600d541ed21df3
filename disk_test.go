package freshet_test

import (
	"archive/zip"
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// eachFile visits a running node's files and folders, which may vanish meanwhile.
func eachFile(dir string, visit func(path string, info fs.FileInfo)) {
	_ = filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil {
			visit(path, info)
		}
		return nil
	})
}

func TestTenTimesTheCacheStreamsThrough(t *testing.T) {
	const limit, pinSize = 4 << 20, 1 << 20
	dir, pinned := t.TempDir(), noise(2, pinSize)
	write(t, dir, "big", noise(1, 10*limit))
	write(t, dir, "pinned", pinned)
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		opts.CacheBytes = limit
		nodes := chain(t, 2, opts)
		root, reader := nodes[0].publish(dir, freshet.PublishOptions{}).CID, nodes[1]
		_, err := reader.Pin(t.Context(), root+"/pinned", freshet.ReadOptions{})
		check(t, err)

		var peak int64
		measure := func(_, _ int64) {
			var used int64
			eachFile(reader.home, func(_ string, info fs.FileInfo) { used += info.Size() })
			peak = max(peak, used-pinSize)
		}
		_, err = reader.Copy(t.Context(), root+"/big", io.Discard, freshet.ReadOptions{Progress: measure})
		check(t, err)
		check(t, nodes[0].Close())
		reader.wantFile(root+"/pinned", session, pinned)
		check(t, reader.Close())
		if rest := diskUse(t, reader.home) - pinSize; peak > limit+limit/10+32<<20 || rest > limit+limit/10 || rest < limit/4 {
			t.Errorf("the home took %d bytes at most and %d at rest, with a limit of %d", peak, rest, limit)
		}
	})
}

// stored reports whether a block is whole in some file of the store's folder.
func (n node) stored(folder string, block []byte) (found bool) {
	eachFile(filepath.Join(n.home, "blocks", folder), func(path string, _ fs.FileInfo) {
		data, _ := os.ReadFile(path)
		found = found || bytes.Contains(data, block)
	})
	return found
}

// rot stops the node, flips a bit of a block on its disk, and starts it again.
func (n node) rot(folder string, block []byte) node {
	check(n.t, n.Close())
	if !n.stored(folder, block) {
		n.t.Fatalf("the block is not in %s", folder)
	}
	eachFile(filepath.Join(n.home, "blocks", folder), func(path string, _ fs.FileInfo) {
		data, _ := os.ReadFile(path)
		if at := bytes.Index(data, block); at >= 0 {
			data[at] ^= 1
			check(n.t, os.WriteFile(path, data, 0o600))
		}
	})
	return n.restart()
}

func TestRottenBlocksAreFetchedAgain(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		nodes, dir := chain(t, 2, opts), t.TempDir()
		cached, pinned := noise(1, 5000), noise(2, 5000)
		write(t, dir, "cached", cached)
		write(t, dir, "pinned", pinned)
		name, reader := nodes[0].publish(dir, freshet.PublishOptions{}).Name, nodes[1]
		_, err := reader.Pin(t.Context(), name+"/pinned", freshet.ReadOptions{})
		check(t, err)
		reader.wantFile(name+"/cached", session, cached)
		eventually(t, "the block to be cached", func() bool { return reader.stored("cached", cached) })

		reader = reader.rot("cached", cached).rot("kept", pinned)
		reader.wantFile(name+"/cached", session, cached)
		if _, body := reader.get("/ipns/" + name + "/pinned"); body != string(pinned) {
			t.Errorf("the gateway served %.80q", body)
		}
	})
}

func wantPrivate(t *testing.T, home string) {
	t.Helper()
	eachFile(home, func(path string, info fs.FileInfo) {
		if info.Mode()&0o077 != 0 && runtime.GOOS != "windows" {
			t.Errorf("%s is %s", path, info.Mode())
		}
	})
}

func TestHomeIsPrivateAtAnyPath(t *testing.T) {
	home := filepath.Join(t.TempDir(), strings.Repeat("a home, with spaces & ü %s/", 20))
	check(t, os.MkdirAll(home, 0o755))
	n := open(t, freshet.Options{Home: home, Listen: []string{tcp}})
	dir, _ := newSite(t)
	n.publish(dir, freshet.PublishOptions{})
	wantPrivate(t, home)

	// As a careless backup would bring it back, into a folder with other things in it.
	check(t, n.Close())
	write(t, home, "notes", nil)
	for _, name := range []string{".", "state.db", "blocks"} {
		check(t, os.Chmod(filepath.Join(home, name), 0o755))
	}
	n.restart().wantFile("site/index.html", session, []byte("one"))
	wantPrivate(t, filepath.Join(home, "state.db"))
	wantPrivate(t, filepath.Join(home, "blocks"))
	if info, err := os.Stat(home); err != nil || info.Mode()&0o055 == 0 {
		t.Errorf("a shared folder lost its mode: %v", err)
	}
}

// The archive is never to be made again: it stands for the homes that people have.
// Its keys were made for it, and it knows no peer.
func TestHomeOfFormat1Opens(t *testing.T) {
	const (
		pinned = "k51qzi5uqu5dkmo04jfz3z76ikvjlxcij6og0umobdttpbfdl0x7ttdfmdpbj5"
		served = "k51qzi5uqu5dgpon9wvvggdwhk2hs13oc8vynd6hfqtb4dzpbhq47slqtvv6sx"
		held   = "k51qzi5uqu5dlnvcyzhtngwtkhyxfmjg2zx3rzy6s077faoks48dv4o86ovdbr"
	)
	archive, err := zip.OpenReader("testdata/home-format-1.zip")
	check(t, err)
	defer archive.Close()
	home := t.TempDir()
	check(t, os.CopyFS(home, archive))
	n := open(t, freshet.Options{Home: home, Listen: []string{tcp}})

	if s := n.status(); s.Peer != "12D3KooWKiqdnUoz7St6VJKiFRe7UJibSHmQBfr17yXqfcgRdLPK" || s.CacheLimit != 8<<20 || s.HoldLimit != 4<<20 || s.HeldBytes == 0 || len(s.Pins) != 1 {
		t.Errorf("the status is %+v", s)
	}
	n.wantFile("site/file", freshet.Freshness{Version: 1}, []byte("one"))
	n.wantFile("site/file", session, []byte("two"))
	n.wantFile(pinned+"/file", session, []byte("pinned"))
	n.wantFile(held+"/file", session, []byte("held"))
	n.wantFile(served+"/file", session, []byte("cached"))

	dir := t.TempDir()
	write(t, dir, "file", []byte("three"))
	if p := n.publish(dir, freshet.PublishOptions{Label: "site"}); p.Version.Version != 3 {
		t.Errorf("published %+v", p)
	}
}
