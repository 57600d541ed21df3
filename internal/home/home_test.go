package home

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOpenRefusesWhatItWouldHarm(t *testing.T) {
	for _, c := range []struct{ file, text, want string }{
		{"format", "freshet home 3\n", "upgrade freshet"},
		{"format", "A4\n", "not a freshet home"},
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
