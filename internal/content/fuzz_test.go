package content

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/ipfs/boxo/ipld/unixfs/hamt"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// fuzzedTree answers for every block that it lacks with one fuzzed block, since a mutation
// cannot mend a hash. That allows cycles, so it gives only so many.
type fuzzedTree struct {
	known       *memory
	rootKey     block.Key
	root, inner []byte
	gets        atomic.Int64
}

func (f *fuzzedTree) Get(ctx context.Context, key block.Key) ([]byte, error) {
	if f.gets.Add(1) > 500 {
		return nil, errMissing
	}
	if key == f.rootKey {
		return f.root, nil
	}
	if data, err := f.known.Get(ctx, key); err == nil {
		return data, nil
	}
	return f.inner, nil
}

// seedTrees adds a file of two levels, a folder, and a folder of several levels of shards.
// It returns their blocks, but for one under each root, which is left to be fuzzed.
func seedTrees(f *testing.F) *memory {
	m := newMemory()
	b := builder{m}
	leaf := must(b.leaf([]byte("leaf")))
	part := must(b.file([]*ipld.Link{&leaf, &leaf}, []int64{4, 4}))
	link := must(b.symlink("file"))
	shard := must(hamt.NewShard(shardSink{build: b}, 8))
	shard.SetCidBuilder(nodePrefix)
	for i := range 20 {
		check(f, shard.SetLink(f.Context(), fmt.Sprint("entry", i), &leaf))
	}
	for _, root := range []ipld.Link{
		must(b.file([]*ipld.Link{&part, &leaf}, []int64{8, 4})),
		must(b.folder(f.Context(), []*ipld.Link{named("file", leaf), named("link", link)})),
		must(b.finish(shard.Node())),
	} {
		for _, child := range must(load(f.Context(), m, root.Cid)).links {
			if child.Cid.Type() == cid.DagProtobuf {
				f.Add(must(Block(f.Context(), m, root.Cid)), must(Block(f.Context(), m, child.Cid)))
				delete(m.blocks, must(KeyOf(child.Cid)))
				break
			}
		}
	}
	return m
}

func FuzzReadTree(f *testing.F) {
	known := seedTrees(f)
	f.Fuzz(func(t *testing.T, root, inner []byte) {
		ctx, c := t.Context(), must(nodePrefix.Sum(root))
		blocks := func() block.Getter {
			return &fuzzedTree{known: known, rootKey: must(KeyOf(c)), root: root, inner: inner}
		}

		_ = Walk(ctx, blocks(), c, nil, func(block.Key, []byte, bool) error { return nil })
		_ = CheckSize(ctx, blocks(), c)
		if entry, err := Stat(ctx, blocks(), c); err == nil && entry.Kind == File {
			var got strings.Builder
			if err := Copy(ctx, blocks(), c, &got, nil); err == nil && int64(got.Len()) != entry.Size {
				t.Errorf("a file of %d bytes gave %d", entry.Size, got.Len())
			}
			return
		}

		entries, _ := List(ctx, blocks(), c)
		for i, e := range entries {
			if i > 0 && e.Name <= entries[i-1].Name {
				t.Errorf("%q is listed after %q", e.Name, entries[i-1].Name)
			}
			if e.Name == "" || e.Name == "." || strings.Contains(e.Name, "/") {
				continue
			}
			// Only shards can hide an entry, by having it in the wrong slot.
			got, err := Lookup(ctx, blocks(), c, e.Name)
			if err == nil && got != e.CID || errors.Is(err, fs.ErrNotExist) && must(decode(c, root)).fanout == 0 {
				t.Errorf("%q is listed as %s, and looked up as %s, %v", e.Name, e.CID, got, err)
			}
		}
	})
}
