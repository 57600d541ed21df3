package content

import (
	"os"
	"path/filepath"
	"testing"
)

func TestMirrorLinksWhatIsRightAndLeavesTheBaseAlone(t *testing.T) {
	big := noise(chunkSize + 1)
	before := tree{"same": "same", "big": big, "edited": "EDIT", "changed": "one", "gone": "x", "turns/folder": "x"}
	after := tree{"same": "same", "big": big, "edited": "edit", "changed": "two", "turns": "file", "was/file": "y", "void/": "", "link": "-> same"}
	base := before.write(t)
	target := tree{"same": "stale", "stray/deep": "x", "turns/folder": "x", "was": "file", "void": "-> " + base, "link/": ""}.write(t)
	check(t, os.Link(filepath.Join(base, "changed"), filepath.Join(target, "changed")))

	m, root := after.publish(t)
	for key, data := range m.blocks {
		if string(data) == "same" || len(data) == chunkSize {
			delete(m.blocks, key) // so that fetching them fails
		}
	}
	check(t, Mirror(t.Context(), m, root, target, base, nil))
	wantTree(t, target, after)
	wantTree(t, base, before)
	for _, name := range []string{"same", "big"} {
		if !os.SameFile(must(os.Stat(filepath.Join(base, name))), must(os.Stat(filepath.Join(target, name)))) {
			t.Errorf("%s was written again", name)
		}
	}
}

func TestShelfKeepsTwoVersions(t *testing.T) {
	link := filepath.Join(t.TempDir(), "live")
	check(t, os.Mkdir(link, 0o777))
	s := must(OpenShelf(link, "k51"))
	var paths []string
	for i, text := range []string{"one", "two", "three"} {
		m, root := tree{"page": text}.publish(t)
		target, base, err := s.Draft()
		check(t, err)
		check(t, Mirror(t.Context(), m, root, target, base, nil))
		check(t, must(s.Switch(uint64(9+i)))())
		paths = append(paths, must(filepath.EvalSymlinks(link)))
	}
	if _, err := os.Stat(paths[0]); err == nil {
		t.Error("the oldest version is still there")
	}
	wantTree(t, paths[1], tree{"page": "two"})
	wantTree(t, paths[2], tree{"page": "three"})

	_, err := OpenShelf(link, "k51")
	wantError(t, err, "another `freshet get --follow`")
	check(t, s.Close())
	_, err = OpenShelf(link, "k52")
	wantError(t, err, "follows another name")
	check(t, os.Remove(link))
	s = must(OpenShelf(link, "k51"))
	defer s.Close()
	if got := s.Newest(); got != 11 {
		t.Errorf("the newest version is %d, want 11", got)
	}
}

func TestShelfRefusesWhatIsNotItsOwn(t *testing.T) {
	files := tree{"folder/mine": "x", "file": "x", "link": "-> folder", ".free.freshet/mine": "x"}
	dir := files.write(t)
	for _, name := range []string{"folder", "file", "link", "free"} {
		_, err := OpenShelf(filepath.Join(dir, name), "k51")
		wantError(t, err, "did not make")
	}
	wantTree(t, dir, files)
}
