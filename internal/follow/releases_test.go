//go:build unix

package follow

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, path, text string) {
	t.Helper()
	check(t, os.MkdirAll(filepath.Dir(path), 0o777))
	check(t, os.WriteFile(path, []byte(text), 0o666))
}

func wantFile(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("%s has %q (%v), want %q", path, got, err, want)
	}
}

func wantRefusal(t *testing.T, path, name, text string) {
	t.Helper()
	if _, err := openReleaseDir(path, name); err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("got error %v, want one that says %s", err, text)
	}
}

func TestReleaseDirKeepsTwoVersions(t *testing.T) {
	link := filepath.Join(t.TempDir(), "live")
	check(t, os.Mkdir(link, 0o777))
	d := must(openReleaseDir(link, "k51"))
	var paths []string
	texts := []string{"one", "two", "three"}
	for i, text := range texts {
		target, base, err := d.draft()
		check(t, err)
		if i > 0 {
			wantFile(t, base+"/page", texts[i-1])
		}
		write(t, target+"/page", text)
		check(t, must(d.switchTo(uint64(9+i), 1))())
		paths = append(paths, must(filepath.EvalSymlinks(link)))
	}
	if _, err := os.Stat(paths[0]); err == nil {
		t.Error("the oldest version is still there")
	}
	wantFile(t, paths[1]+"/page", "two")
	wantFile(t, paths[2]+"/page", "three")

	wantRefusal(t, link, "k51", "another follower")
	check(t, d.Close())
	wantRefusal(t, link, "k52", "follows another name")
	check(t, os.Remove(link))
	d = must(openReleaseDir(link, "k51"))
	defer d.Close()
	if got := d.newest(); got != 11 {
		t.Errorf("the newest version is %d, want 11", got)
	}
}

func TestReleaseDirRefusesWhatIsNotItsOwn(t *testing.T) {
	dir := t.TempDir()
	files := []string{"folder/mine", "file", ".free.freshet/mine"}
	for _, name := range files {
		write(t, filepath.Join(dir, name), "x")
	}
	check(t, os.Symlink("folder", dir+"/link"))
	for _, name := range []string{"folder", "file", "link", "free"} {
		wantRefusal(t, filepath.Join(dir, name), "k51", "did not make")
	}
	for _, name := range append(files, "link/mine") {
		wantFile(t, filepath.Join(dir, name), "x")
	}
	if top, below := must(filepath.Glob(dir+"/*")), must(filepath.Glob(dir+"/*/*")); len(top) != 4 || len(below) != 3 {
		t.Errorf("something was added: %q, %q", top, below)
	}
}
