package content

import (
	"maps"
	"os"
	"strings"
	"testing"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
)

func wantTree(t *testing.T, dir string, want tree) {
	t.Helper()
	if got := readTree(t, dir); !maps.Equal(got, want) {
		t.Errorf("got %.40q, want %.40q", got, want)
	}
}

func TestExportRoundTrip(t *testing.T) {
	files := site()
	files[strings.Repeat("n", 255)] = "the longest name"
	files[strings.Repeat("d/", maxDepth)+"f"] = "the deepest file"
	m, root := files.publish(t)
	out := t.TempDir() + "/new/site"
	var done, total int64
	check(t, Export(t.Context(), m, root, out, ExportOptions{Progress: func(d, t int64) { done, total = d, t }}))
	wantTree(t, out, files)
	if want := must(Import(t.Context(), out, discard, ImportOptions{})).Bytes; done != want || total != want {
		t.Errorf("progress ended at %d/%d, want %d", done, total, want)
	}
}

func TestExportIntoAnExistingFolder(t *testing.T) {
	m, root := tree{"a": "new", "sub/b": "new", "c": "-> a", "d": "new"}.publish(t)
	dir := tree{"out/a": "old", "out/sub/mine": "mine", "out/c": "old", "out/d": "-> ../outside", "outside": "safe"}.write(t)
	check(t, os.Chmod(dir+"/out/a", 0o600))
	check(t, Export(t.Context(), m, root, dir+"/out", ExportOptions{}))
	wantTree(t, dir, tree{"out/a": "new", "out/sub/b": "new", "out/sub/mine": "mine", "out/c": "-> a", "out/d": "new", "outside": "safe"})
	if mode := must(os.Stat(dir + "/out/a")).Mode(); mode != 0o600 {
		t.Errorf("a private file became %s", mode)
	}
}

func TestExportLeavesWhatIsInTheWay(t *testing.T) {
	m, root := tree{"x/f": "new"}.publish(t)
	file := must(Lookup(t.Context(), m, root, "x/f"))
	before := tree{"file": "old", "one/x": "-> ../outside", "two/x/f/mine": "", "outside/": "", "link": "-> file"}
	dir := before.write(t)
	for _, test := range []struct {
		what         cid.Cid
		target, want string
	}{
		{file, "two", `two", which is a folder`},
		{file, "link", `link", which is a link`},
		{root, "file", `file", which is a file`},
		{root, "one", `x", which is a link`},
		{root, "two", `f", which is a folder`},
	} {
		wantError(t, Export(t.Context(), m, test.what, dir+"/"+test.target, ExportOptions{}), test.want)
		wantTree(t, dir, before)
	}
}

func TestExportRefusesBadTreesBeforeWriting(t *testing.T) {
	m := newMemory()
	b := builder{m}
	folder := func(entries ...*ipld.Link) ipld.Link { return must(b.folder(t.Context(), entries)) }
	leaf := must(b.leaf([]byte("x")))
	huge := repeat(b, leaf, 3, 1<<40)
	endless, deep := folder(), folder()
	for range 40 {
		endless = folder(named("a", endless), named("b", endless))
	}
	for range maxDepth + 1 {
		deep = folder(named("d", deep))
	}
	for want, root := range map[string]ipld.Link{
		`named ".."`:            folder(named("..", folder(named("f", leaf)))),
		`named "."`:             folder(named(".", leaf)),
		`named ""`:              folder(named("", leaf)),
		`named "../f"`:          folder(named("../f", leaf)),
		`named "a/b"`:           folder(named("a/b", leaf)),
		`named "\x00"`:          folder(named("\x00", leaf)),
		`two entries named "l"`: folder(named("l", must(b.symlink(".."))), named("l", folder(named("f", leaf)))),
		"needed for writing":    folder(named("f", leaf), named(partName("f"), must(b.symlink("g")))),
		"link of more than":     folder(named("l", must(b.symlink(strings.Repeat("x", maxTarget+1))))),
		"1048576 entries":       endless,
		"256 deep":              deep,
		"4 TiB":                 folder(named("a", huge), named("b", huge)),
	} {
		dir := t.TempDir()
		wantError(t, Export(t.Context(), m, root.Cid, dir+"/out", ExportOptions{}), want)
		wantTree(t, dir, tree{})
	}
}
