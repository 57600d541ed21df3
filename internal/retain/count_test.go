package retain

import (
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"testing"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/store"
)

type failer interface{ Fatal(...any) }

func must(t failer, err error) {
	if err != nil {
		t.Fatal(err)
	}
}

func putLeaf(t failer, b *store.Batch, number int) cid.Cid {
	data := binary.AppendUvarint(nil, uint64(number))
	must(t, b.Put(sha256.Sum256(data), data))
	return content.LeafRef(sha256.Sum256(data)).CID()
}

func putNode(t failer, b *store.Batch, links []cid.Cid) cid.Cid {
	node := merkledag.NodeWithData([]byte{8, 1})
	for _, c := range links {
		must(t, node.AddRawLink("a file's name", &ipld.Link{Cid: c}))
	}
	must(t, b.Put(sha256.Sum256(node.RawData()), node.RawData()))
	return cid.NewCidV1(cid.DagProtobuf, node.Cid().Hash())
}

// However trees share blocks, and whichever are read as leaves too, counting keeps what a walk reaches.
func TestCountsKeepExactlyWhatIsReachable(t *testing.T) {
	s, err := store.Open(t.TempDir())
	must(t, err)
	defer s.Close()
	c := newCounter(s)
	rapid.Check(t, func(t *rapid.T) {
		batch := s.Begin()
		var made []cid.Cid
		for i := range 3 {
			made = append(made, putLeaf(t, batch, i))
		}
		for range 4 {
			node := putNode(t, batch, rapid.SliceOfN(rapid.SampledFrom(made), 0, 3).Draw(t, "links"))
			made = append(made, node, cid.NewCidV1(cid.Raw, node.Hash()))
		}
		must(t, batch.Commit())
		batch.Close()
		var r roots
		for _, tree := range rapid.SliceOfN(rapid.SampledFrom(made), 0, 2).Draw(t, "roots") {
			r.trees = append(r.trees, root{cid: tree})
		}
		changed := map[owner]roots{{Pinned, rapid.SampledFrom([]string{"a", "b"}).Draw(t, "owner")}: r}
		must(t, s.Collect(func() (bool, error) { return c.update(t.Context(), changed) }))

		reached := make(chan block.Key, 100)
		for _, r := range c.byOwner {
			for _, tree := range r.trees {
				must(t, content.Walk(t.Context(), (&Manager{store: s}).onDisk(), tree.cid, nil, func(key block.Key, _ []byte, _ bool) error {
					reached <- key
					return nil
				}))
			}
		}
		close(reached)
		extra := map[block.Key]bool{}
		s.Watch(func(key block.Key, _ bool) { extra[key] = true })
		for key := range reached {
			if delete(extra, key); !s.Keeps(key) {
				t.Fatalf("%s was freed", key)
			}
		}
		if len(extra) > 0 {
			t.Fatalf("%d blocks were not freed", len(extra))
		}
	})
}

// BenchmarkStart opens and counts a million blocks, in folders of twenty.
func BenchmarkStart(b *testing.B) {
	dir := b.TempDir()
	s, err := store.Open(dir)
	must(b, err)
	batch := s.Begin()
	var level []cid.Cid
	for i := range 950_000 {
		level = append(level, putLeaf(b, batch, i))
	}
	for len(level) > 1 {
		var folders []cid.Cid
		for links := range slices.Chunk(level, 20) {
			folders = append(folders, putNode(b, batch, links))
		}
		level = folders
	}
	must(b, batch.Commit())
	must(b, s.Close())
	for b.Loop() {
		s, err := store.Open(dir)
		must(b, err)
		if complete, _ := newCounter(s).update(b.Context(), map[owner]roots{{}: {trees: []root{{cid: level[0]}}}}); !complete {
			b.Fatal("the count is incomplete")
		}
		must(b, s.Close())
	}
}
