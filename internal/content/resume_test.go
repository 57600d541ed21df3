package content

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	ipld "github.com/ipfs/go-ipld-format"
	"github.com/multiformats/go-multihash"
	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/internal/disk"
)

func TestExportLeavesNoHalfFileAndResumes(t *testing.T) {
	data := noise(2*chunkSize + 5)
	m, root := tree{"f": data}.publish(t)
	file, dir := must(Lookup(t.Context(), m, root, "f")), t.TempDir()
	last := must(KeyOf(rawCID(multihash.SHA2_256, data[2*chunkSize:])))
	delete(m.blocks, last)
	if err := Export(t.Context(), m, file, dir+"/f", ExportOptions{}); !errors.Is(err, errMissing) {
		t.Errorf("got %v", err)
	}
	wantTree(t, dir, tree{partName("f"): data[:2*chunkSize]})

	m.blocks[last], m.gets = []byte(data[2*chunkSize:]), 0
	check(t, Export(t.Context(), m, file, dir+"/f", ExportOptions{}))
	if wantTree(t, dir, tree{"f": data}); m.gets != 2 {
		t.Errorf("read %d blocks, want the root and the last", m.gets)
	}
}

func TestExportFetchesOnlyWhatIsWrong(t *testing.T) {
	data, part := noise(3*chunkSize+5), partName("big")
	files := tree{"big": data, "small": "right"}
	m, root := files.publish(t)
	for name, test := range map[string]struct {
		before tree
		leaves int
	}{
		"all right":     {tree{"big": data, "small": "right", part: "stale", partName("gone"): "stray"}, 0},
		"same size":     {tree{"big": data, "small": "wrong"}, 1},
		"torn part":     {tree{part: data[:2*chunkSize+9], "small": "right"}, 2},
		"damaged part":  {tree{part: data[:chunkSize] + "x" + data[chunkSize:], "small": "right"}, 3},
		"overlong part": {tree{part: data + "more", "small": "right"}, 0},
		"planted link":  {tree{part: "-> small", "small": "right"}, 4},
	} {
		t.Run(name, func(t *testing.T) {
			dir := test.before.write(t)
			var done, total int64
			m.gets = 0
			check(t, Export(t.Context(), m, root, dir, ExportOptions{Progress: func(d, t int64) { done, total = d, t }}))
			const inner = 4 // the folder and the big file's root, to plan and to write
			if wantTree(t, dir, files); m.gets != inner+test.leaves || done != total {
				t.Errorf("read %d blocks, want %d; progress ended at %d/%d", m.gets, inner+test.leaves, done, total)
			}
		})
	}
}

func TestExportResumesInsideANestedFile(t *testing.T) {
	m := newMemory()
	b := builder{m}
	file, want := repeat(b, repeat(b, must(b.leaf([]byte("abc"))), 3, 3), 3, 9), strings.Repeat("abc", 9)
	for cut := range len(want) {
		dir := tree{partName("f"): want[:cut] + "?"}.write(t)
		check(t, Export(t.Context(), m, file.Cid, dir+"/f", ExportOptions{}))
		wantTree(t, dir, tree{"f": want})
	}
}

func TestExportsToOnePathTakeTurns(t *testing.T) {
	dir, data := t.TempDir(), noise(2*chunkSize+4)
	var exports errgroup.Group
	for i := range 4 {
		m, root := tree{"f": data[i:]}.publish(t)
		exports.Go(func() error { return Export(t.Context(), m, root, dir, ExportOptions{}) })
	}
	check(t, exports.Wait())
	if got := readTree(t, dir); len(got) != 1 || len(got["f"]) <= 2*chunkSize || !strings.HasSuffix(data, got["f"]) {
		t.Errorf("got %.40q", got)
	}
}

func TestExportRefusesWhatCannotFit(t *testing.T) {
	freeSpace = func(string) (int64, bool) { return 3 * chunkSize / 2, true }
	t.Cleanup(func() { freeSpace = disk.Free })
	m := newMemory()
	b := builder{m}
	folder := func(entries ...*ipld.Link) ipld.Link { return must(b.folder(t.Context(), entries)) }
	data := noise(chunkSize)
	leaf := must(b.leaf([]byte(data)))
	terabyte, hollow := repeat(b, repeat(b, leaf, 1024, chunkSize), 1024, 1<<30), folder()
	for range 12 {
		hollow = folder(named("a", hollow), named("b", hollow))
	}
	for _, root := range []ipld.Link{terabyte, folder(named("f", terabyte)), hollow} {
		dir := t.TempDir()
		wantError(t, Export(t.Context(), m, root.Cid, dir+"/new/out", ExportOptions{}), "where 1.5 MiB is free")
		wantTree(t, dir, tree{})
	}

	modest := ipld.Link{Cid: leaf.Cid, Size: 1}
	wantError(t, Export(t.Context(), m, folder(named("a", modest), named("b", modest)).Cid, t.TempDir(), ExportOptions{}), "larger than it says")

	half := tree{partName("f"): data}.write(t)
	check(t, Export(t.Context(), m, folder(named("f", repeat(b, leaf, 2, chunkSize))).Cid, half, ExportOptions{}))
}

func TestEndlessTreeCostsOnlyItsDistinctBlocks(t *testing.T) {
	m := newMemory()
	b := builder{m}
	root := must(b.folder(t.Context(), nil))
	for range 40 {
		root = must(b.folder(t.Context(), []*ipld.Link{named("a", root), named("b", root)}))
	}
	if visited, _ := walk(t, m, root.Cid, true); len(visited) != 41 || m.gets != 41 {
		t.Errorf("visited %d blocks in %d reads", len(visited), m.gets)
	}
	if err := CheckSize(t.Context(), m, root.Cid); !errors.Is(err, ErrTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestAnyLegalNameComesBack(t *testing.T) {
	files := tree{"\xff\xfe": "", " ": "", "-rf": "", "a\\b": "", "%2e%2e": "", "é": "composed", "e\u0301": "not", "CON": "", "x./": ""}
	for c := byte(1); c < 0x80; c++ {
		if c != '/' {
			files[fmt.Sprintf("%d%c", c, c)] = "x"
		}
	}
	probe := t.TempDir()
	if os.WriteFile(probe+"/\xff\n", nil, 0o600) != nil {
		t.Skip("this file system does not allow every name")
	}
	m, root := files.publish(t)
	out := t.TempDir()
	check(t, Export(t.Context(), m, root, out, ExportOptions{}))
	wantTree(t, out, files)
}
