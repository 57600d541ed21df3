package home

import (
	"errors"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/names"
)

func TestOpenRefusesWhatItWouldHarm(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{"format", "freshet home 3\n", "upgrade freshet"},
		{"format", "A4\n", "not a freshet home"},
		{"state.db", "someone's own", "not a freshet home"},
		{"blocks", "someone's own", "not a freshet home"},
	} {
		dir := t.TempDir()
		if err := os.WriteFile(filepath.Join(dir, c.file), []byte(c.text), 0o600); err != nil {
			t.Fatal(err)
		}
		_, err := Open(dir)
		if left, _ := os.ReadDir(dir); err == nil || !strings.Contains(err.Error(), c.want) || len(left) != 1 {
			t.Errorf("%+v gave %v, and left %v", c, err, left)
		}
	}
}

func TestHomeHasOneNodeAtATime(t *testing.T) {
	h, err := Open(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer h.Close()
	if _, err := Open(h.Dir()); err == nil || !strings.Contains(err.Error(), "another node is running") {
		t.Errorf("got %v", err)
	}
}

func TestOpenReadOnlyMakesNoHome(t *testing.T) {
	dir := t.TempDir()
	for _, path := range []string{dir, filepath.Join(dir, "absent")} {
		if _, err := inspect(path); err == nil || len(filesIn(t, dir)) > 0 {
			t.Errorf("%s gave %v", path, err)
		}
	}
}

func TestFirstStartResumesFromAnyStep(t *testing.T) {
	done := filesIn(t, mustOpen(t, t.TempDir()).dir)
	for i, step := range []files{
		{stateFile: {}},
		{stateFile: {}, copyFile: make([]byte, headerSize)},
		{stateFile: {}, copyFile: done[copyFile]},
		{stateFile: {}, copyFile: done[copyFile], formatFile: {}},
		{stateFile: {}, copyFile: done[copyFile], formatFile: done[formatFile]},
	} {
		dir := step.home(t)
		check(t, os.Remove(filepath.Join(dir, blocksDir)))
		if healed := mustOpen(t, dir).Healed(); healed != nil {
			t.Errorf("step %d healed %q", i, healed)
		}
	}
}

// BenchmarkOpen reads a home in which each name has a version, a pin and a served record.
func BenchmarkOpen(b *testing.B) {
	for _, n := range []int{300, 3000, 30000} {
		b.Run(strconv.Itoa(n), func(b *testing.B) {
			h := mustOpen(b, b.TempDir())
			check(b, h.update(func(tx *transaction) error {
				for i := range n {
					v, err := names.Sign(keyOf(i), 1, pinOf(i).Root, "", 1, time.Now())
					check(b, err)
					key, err := crypto.MarshalPrivateKey(keyOf(i))
					check(b, err)
					check(b, tx.save(labelsTable, strconv.Itoa(i), labelEntry{Key: key}))
					check(b, savePin(tx, pinOf(i)))
					tx.put(versionsTable, versionKey(names.Name(v.Record.Name), 1), v.Record.Signed)
					tx.put(servedTable, string(v.Record.Name[:]), v.Record.Signed)
				}
				return nil
			}))
			check(b, h.Close())
			for b.Loop() {
				h, err := Open(h.dir)
				check(b, err)
				_, err = h.Publications()
				check(b, err)
				_, err = h.Pins()
				check(b, errors.Join(err, h.Close()))
			}
		})
	}
}
