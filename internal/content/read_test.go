package content

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"io"
	"io/fs"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
)

func rawCID(hash uint64, data string) cid.Cid {
	return must(cid.V1Builder{Codec: cid.Raw, MhType: hash}.Sum([]byte(data)))
}

func TestBlock(t *testing.T) {
	if key := must(KeyOf(rawCID(multihash.SHA2_256, "x"))); key != sha256.Sum256([]byte("x")) {
		t.Errorf("got key %s", key)
	}
	if data := must(Block(t.Context(), nil, rawCID(multihash.IDENTITY, "inline"))); string(data) != "inline" {
		t.Errorf("got %q", data)
	}
	for _, c := range []cid.Cid{cid.Undef, rawCID(multihash.SHA2_512, "x"), rawCID(multihash.IDENTITY, noise(maxInline+1))} {
		if _, err := Block(t.Context(), nil, c); !errors.Is(err, ErrUnsupported) {
			t.Errorf("%s gave %v", c, err)
		}
	}
}

func TestLookup(t *testing.T) {
	m, root := site().publish(t)
	if got := must(Lookup(t.Context(), m, root, "/a//b/./one chunk")); got != rawCID(multihash.SHA2_256, noise(chunkSize)) {
		t.Errorf("got %s", got)
	}
	if got := must(Lookup(t.Context(), m, root, "")); got != root {
		t.Errorf("the empty path is %s", got)
	}
	for _, path := range []string{"nope", "a/..", "index.html/x", "a/big/x", "home/x", "void/x"} {
		if _, err := Lookup(t.Context(), m, root, path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%q gave %v", path, err)
		}
	}
	if _, err := Lookup(t.Context(), newMemory(), root, "a"); errors.Is(err, fs.ErrNotExist) || !errors.Is(err, errMissing) {
		t.Errorf("a missing block gave %v", err)
	}
}

func TestList(t *testing.T) {
	m, root := site().publish(t)
	got := must(List(t.Context(), m, root))
	if m.gets != 4 {
		t.Errorf("read %d blocks, want the root, two folders and a link", m.gets)
	}
	for i, e := range got {
		stat := must(Stat(t.Context(), m, e.CID))
		if stat.Name = e.Name; stat != e {
			t.Errorf("listed as %+v, but is %+v", e, stat)
		}
		got[i].CID = cid.Undef
	}
	want := []Entry{
		{Name: "a", Kind: Folder}, {Name: "empty"}, {Name: "home", Kind: Link, Size: 10, Target: "index.html"},
		{Name: "index.html", Size: 14}, {Name: "void", Kind: Folder},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	big := must(Lookup(t.Context(), m, root, "a/big"))
	if got := must(List(t.Context(), m, big)); !slices.Equal(got, []Entry{{CID: big, Size: 3*chunkSize + 17}}) {
		t.Errorf("a file lists as %+v", got)
	}
}

func TestShardedFolder(t *testing.T) {
	files := crowd(1)
	m, root := files.publish(t)
	if n := must(load(t.Context(), m, root)); n.fanout != shardWidth {
		t.Fatal("the folder is not sharded")
	}
	names, entries := slices.Sorted(maps.Keys(files)), must(List(t.Context(), m, root))
	if !slices.EqualFunc(names, entries, func(name string, e Entry) bool { return name == e.Name }) {
		t.Errorf("listed %d entries, which are not the %d files in order", len(entries), len(names))
	}
	for i := 0; i < len(names); i += 20 {
		if got := must(Lookup(t.Context(), m, root, names[i])); got != rawCID(multihash.SHA2_256, files[names[i]]) {
			t.Errorf("%q is %s", names[i], got)
		}
		if _, err := Lookup(t.Context(), m, root, names[i]+"x"); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("an absent name gave %v", err)
		}
	}
	if _, own := walk(t, m, root, false); len(own) != 1+8 {
		t.Errorf("got %d entries, want the root and eight different files", len(own))
	}
}

func TestCopy(t *testing.T) {
	files := site()
	m, root := files.publish(t)
	for _, name := range []string{"empty", "index.html", "a/big"} {
		var out bytes.Buffer
		var done, total int64
		check(t, Copy(t.Context(), m, must(Lookup(t.Context(), m, root, name)), &out, func(d, t int64) { done, total = d, t }))
		if out.String() != files[name] || done != int64(out.Len()) || total != done {
			t.Errorf("%s: got %d bytes and progress %d/%d, want %d", name, out.Len(), done, total, len(files[name]))
		}
	}
	if err := Copy(t.Context(), m, root, io.Discard, nil); !errors.Is(err, ErrFolder) {
		t.Errorf("a folder gave %v", err)
	}
	wantError(t, Copy(t.Context(), m, must(Lookup(t.Context(), m, root, "home")), io.Discard, nil), `link to "index.html"`)
}

// repeat makes a file of n parts, each of which claims to hold size bytes.
func repeat(b builder, part ipld.Link, n int, size int64) ipld.Link {
	return must(b.file(slices.Repeat([]*ipld.Link{&part}, n), slices.Repeat([]int64{size}, n)))
}

func TestCopyBoundsItsReadAhead(t *testing.T) {
	m := newMemory()
	b := builder{m}
	file := repeat(b, must(b.leaf([]byte("x"))), 500, 1)
	r, w := io.Pipe()
	r.Close()
	if err := Copy(t.Context(), m, file.Cid, w, nil); !errors.Is(err, io.ErrClosedPipe) || m.gets > 1+readAhead {
		t.Errorf("got %v after %d reads", err, m.gets)
	}
}

func TestCopyRefusesFalseFiles(t *testing.T) {
	m := newMemory()
	b := builder{m}
	leaf := must(b.leaf([]byte("x")))
	deep, hollow := leaf, must(b.leaf(nil))
	for range maxFileDepth + 1 {
		deep, hollow = repeat(b, deep, 1, 1), repeat(b, hollow, 100, 0)
	}
	for want, file := range map[string]ipld.Link{
		"not what it says":       repeat(b, leaf, 2, 5),
		"too deep":               deep,
		"more than 4 TiB":        repeat(b, leaf, 4, 1<<62),
		"does not give the size": must(b.file([]*ipld.Link{&leaf}, nil)),
		"not valid DAG-PB":       {Cid: cid.NewCidV1(cid.DagProtobuf, leaf.Cid.Hash())},
		"not a file":             {Cid: cid.NewCidV1(cid.DagCBOR, leaf.Cid.Hash())},
	} {
		wantError(t, Copy(t.Context(), m, file.Cid, io.Discard, nil), want)
	}
	check(t, Copy(t.Context(), m, hollow.Cid, io.Discard, nil)) // 100^9 empty parts
}

// The older profile wraps each chunk in a node, and names blocks by CIDv0.
func TestCopyReadsWrappedLeaves(t *testing.T) {
	m := newMemory()
	b := builder{m}
	leaf := must(b.finish(protoNode(unixfs.FilePBData([]byte("ab"), 2), nil)))
	leaf.Cid = cid.NewCidV0(leaf.Cid.Hash())
	var out strings.Builder
	check(t, Copy(t.Context(), m, repeat(b, repeat(b, leaf, 20, 2), 3, 40).Cid, &out, nil))
	if out.String() != strings.Repeat("ab", 60) {
		t.Errorf("got %q", out.String())
	}
}

// walk returns the blocks that Walk visits, and which of them are entries.
func walk(t *testing.T, m *memory, root cid.Cid, fetchLeaves bool) (map[block.Key][]byte, map[block.Key]bool) {
	t.Helper()
	var mu sync.Mutex
	blocks, entries := map[block.Key][]byte{}, map[block.Key]bool{}
	check(t, Walk(t.Context(), m, root, func(block.Key) bool { return fetchLeaves }, func(key block.Key, data []byte, entry bool) error {
		mu.Lock()
		defer mu.Unlock()
		if _, again := blocks[key]; again {
			t.Errorf("visited %s twice", key)
		}
		if blocks[key] = data; entry {
			entries[key] = true
		}
		return nil
	}))
	if len(blocks) != len(m.blocks) {
		t.Errorf("visited %d blocks of %d", len(blocks), len(m.blocks))
	}
	return blocks, entries
}

func TestWalk(t *testing.T) {
	files := site() // in which the file "one chunk" is also the first chunk of two others
	m, root := files.publish(t)
	if walk(t, m, root, false); m.gets != 8 {
		t.Errorf("read %d blocks, want four folders, two links and two large files", m.gets)
	}
	blocks, entries := walk(t, m, root, true)
	if !maps.EqualFunc(blocks, m.blocks, bytes.Equal) {
		t.Error("the blocks differ from those that were put")
	}
	want := map[block.Key]bool{}
	for _, path := range append(slices.Collect(maps.Keys(files)), "", "a", "a/b") {
		want[must(KeyOf(must(Lookup(t.Context(), m, root, path))))] = true
	}
	if !maps.Equal(entries, want) {
		t.Errorf("got entries %v, want %v", entries, want)
	}
}

func TestWalkGetsPastBlocksThatAreLargerThanTheirFolderSays(t *testing.T) {
	m := newMemory()
	b := builder{m}
	var links []*ipld.Link
	for i := range 40 {
		leaf := must(b.leaf([]byte(noise(1 + i*smallBlock/20))))
		leaf.Size = 1
		links = append(links, named(strings.Repeat("x", i+1), leaf))
	}
	walk(t, m, must(b.folder(t.Context(), links)).Cid, true)
}

func TestWalkEntersAFolderThatIsAlsoAFilesContents(t *testing.T) {
	m := newMemory()
	b := builder{m}
	folder := must(b.folder(t.Context(), []*ipld.Link{named("f", must(b.leaf([]byte("inside"))))}))
	root := must(b.folder(t.Context(), []*ipld.Link{
		named("a", ipld.Link{Cid: cid.NewCidV1(cid.Raw, folder.Cid.Hash())}),
		named("b", folder),
		named("c", ipld.Link{Cid: rawCID(multihash.IDENTITY, "inline")}),
	}))
	walk(t, m, root.Cid, false)
	walk(t, m, root.Cid, true)
}

func BenchmarkWalk(b *testing.B) {
	m, root := manyFiles().publish(b)
	for b.Loop() {
		check(b, Walk(b.Context(), m, root, nil, func(block.Key, []byte, bool) error { return nil }))
	}
}

func BenchmarkLookup(b *testing.B) {
	m, root := manyFiles().publish(b)
	for b.Loop() {
		must(Lookup(b.Context(), m, root, "7/4957"))
	}
}
