package home

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustOpen(t testing.TB, dir string) *Home {
	t.Helper()
	h, err := Open(dir)
	check(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func inspect(dir string) (problems []string, err error) {
	h, problems, err := OpenReadOnly(dir)
	if h != nil {
		err = h.Close()
	}
	return problems, err
}

func keyOf(i int) crypto.PrivKey {
	seed := sha256.Sum256(fmt.Append(nil, i))
	key, _, _ := crypto.GenerateEd25519Key(bytes.NewReader(seed[:]))
	return key
}

func pinOf(i int) Pin {
	hash, _ := multihash.Sum(fmt.Append(nil, i), multihash.SHA2_256, -1)
	root := cid.NewCidV1(cid.Raw, hash)
	return Pin{Ref: "/ipfs/" + root.String(), Root: root}
}

// fill makes changes of every kind, for the names from one number up to another.
func fill(t testing.TB, h *Home, from, to int) {
	t.Helper()
	identity, err := crypto.MarshalPrivateKey(keyOf(-1))
	check(t, err)
	check(t, h.ChangeSettings(func(s *Settings) { s.Identity, s.Secret = identity, bytes.Repeat([]byte{7}, 32) }))
	check(t, os.MkdirAll(h.BlocksDir(), 0o700))
	for i := from; i < to; i++ {
		v, err := names.Sign(keyOf(i), 1, pinOf(i).Root, "", 1, time.Unix(1e9, 0))
		check(t, err)
		name := names.Name(v.Record.Name)
		check(t, h.SavePublication(Publication{Label: fmt.Sprint("site", i), Key: keyOf(i), Name: name, Versions: []names.Version{v}}))
		check(t, h.SaveServed(v))
		check(t, h.SaveImported(name, v.Record.Signed))
		check(t, h.SaveHeld(Held{Name: name, Record: v.Record.Signed, Copies: 2}))
		check(t, h.SaveUnfinished(pinOf(i).Ref, []block.Key{{1}}, time.Unix(1e9, 0)))
		check(t, h.SavePins(pinOf(i)))
		check(t, h.SaveUnfinished(pinOf(-i-1).Ref, []block.Key{{2}, {3}}, time.Unix(1e9, 0)))
	}
}

// contents is a home's entries, in a form to compare.
func contents(h *Home) string {
	var all strings.Builder
	for t := range tables {
		for key, value := range h.state.Load().scan(t, "") {
			fmt.Fprintf(&all, "%d %x %x\n", t, key, value)
		}
	}
	return all.String()
}

// files is the bytes of each file in a home. Nil stands for one that is missing.
type files map[string][]byte

func filesIn(t testing.TB, dir string) files {
	t.Helper()
	all := files{}
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			all[path], err = os.ReadFile(filepath.Join(dir, path))
		}
		return err
	}))
	return all
}

// home makes a folder of the files, beside a block store.
func (all files) home(t testing.TB) string {
	t.Helper()
	dir := t.TempDir()
	check(t, os.Mkdir(filepath.Join(dir, blocksDir), 0o700))
	for name, data := range all {
		if data != nil {
			check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
		}
	}
	return dir
}

var damages = []string{"gone", "emptied", "cut short", "zeroed", "partly zeroed", "flipped"}

func damage(rng *rand.Rand, kind string, file []byte) []byte {
	file, at := bytes.Clone(file), rng.IntN(len(file))
	switch kind {
	case "gone":
		return nil
	case "emptied":
		return file[:0]
	case "cut short":
		return file[:at]
	case "zeroed":
		clear(file)
	case "partly zeroed":
		at = min(at, len(bytes.TrimRight(file, "\x00"))-1)
		clear(file[at:min(at+512, len(file))])
	case "flipped":
		file[at] ^= 1 << rng.IntN(8)
	}
	return file
}
