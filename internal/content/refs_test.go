package content

import (
	"slices"
	"testing"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Collection frees by the quick reading, so it must find every link of a block that can be decoded.
func FuzzUsualLinks(f *testing.F) {
	node := merkledag.NodeWithData([]byte{8, 1})
	for i, c := range []cid.Cid{LeafRef(block.Key{1}).CID(), Ref{block.Key{2}, asProtobuf}.CID(), Ref{block.Key{3}, asCBOR}.CID()} {
		if err := node.AddRawLink(string(rune('a'+i)), &ipld.Link{Cid: c, Size: 5}); err != nil {
			f.Fatal(err)
		}
		f.Add(node.RawData())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r := Ref{as: asProtobuf}
		want, err := appendLinks(nil, r.CID(), data)
		if err != nil {
			return
		}
		got, err := r.AppendLinks(nil, data)
		if err != nil || len(got) != len(want) || slices.ContainsFunc(want, func(link Ref) bool { return !slices.Contains(got, link) }) {
			t.Errorf("got %v and %v, want %v", got, err, want)
		}
	})
}
