package freshet_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet"
	engine "github.com/freshet-p2p/freshet/internal/node"
)

// misstatedFolder has files a, b and c of 3 bytes, and says that they have 0, 1 and a million.
func misstatedFolder(t *testing.T) (root carBlock, files []carBlock) {
	folder := unixfs.EmptyDirNode()
	for i, size := range []uint64{0, 1, 1e6} {
		name := string(rune('a' + i))
		files = append(files, hashedBlock(t, cid.Raw, multihash.SHA2_256, bytes.Repeat([]byte(name), 3)))
		check(t, folder.AddRawLink(name, &ipld.Link{Cid: files[i].cid, Size: size}))
	}
	return carBlock{folder.Cid(), folder.RawData()}, files
}

func TestListGivesTrueSizes(t *testing.T) {
	n := open(t, freshet.Options{})
	root, files := misstatedFolder(t)
	_, err := n.ImportCAR(t.Context(), bytes.NewReader(carOf(t, []cid.Cid{root.cid}, append(files, root)...)))
	check(t, err)
	entries, err := n.List(t.Context(), root.cid.String(), session)
	if check(t, err); len(entries) != 3 || slices.ContainsFunc(entries, func(e freshet.Entry) bool { return e.Size != 3 }) {
		t.Errorf("listed %+v", entries)
	}
}

func TestPartialCARsAddUp(t *testing.T) {
	n := open(t, freshet.Options{})
	root, files := misstatedFolder(t)
	// The first comes before the block that links to it.
	for i, blocks := range [][]carBlock{{files[0]}, {root, files[1]}, {files[2]}} {
		imported, err := n.ImportPartialCAR(t.Context(), bytes.NewReader(carOf(t, []cid.Cid{root.cid}, blocks...)))
		if check(t, err); (len(imported.Partial) == 0) != (i == 2) {
			t.Fatalf("import %d gave %+v", i, imported)
		}
		n.status()
		check(t, n.Close())
		report, err := engine.Check(t.Context(), n.home, false, func(_, _ int64) {})
		if check(t, err); len(report.Findings)+len(report.Damage)+report.Missing > 0 {
			t.Fatalf("after import %d, the check found %+v", i, report)
		}
		n = open(t, freshet.Options{Home: n.home})
	}
	n.wantFile(root.cid.String()+"/a", session, []byte("aaa"))
}
