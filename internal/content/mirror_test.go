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
	check(t, Mirror(t.Context(), m, root, target, base, ExportOptions{}))
	wantTree(t, target, after)
	wantTree(t, base, before)
	for _, name := range []string{"same", "big"} {
		if !os.SameFile(must(os.Stat(filepath.Join(base, name))), must(os.Stat(filepath.Join(target, name)))) {
			t.Errorf("%s was written again", name)
		}
	}
}
