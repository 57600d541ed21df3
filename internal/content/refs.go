package content

import (
	"context"

	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"
	"google.golang.org/protobuf/encoding/protowire"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Ref is a link to a stored block: all of a CID that it takes to find the block and the links
// in it. It is comparable, and holds no pointer.
type Ref struct {
	Key block.Key
	as  reading
}

// LeafRef is a link to a block alone, whatever is in it.
func LeafRef(key block.Key) Ref { return Ref{key, asLeaf} }

// Leaf reports whether r leads no further.
func (r Ref) Leaf() bool { return r.as == asLeaf }

// CID names r's block, as raw if it is a leaf.
func (r Ref) CID() cid.Cid {
	hash, _ := multihash.Encode(r.Key[:], multihash.SHA2_256)
	return cid.NewCidV1(map[reading]uint64{asLeaf: cid.Raw, asProtobuf: cid.DagProtobuf, asCBOR: cid.DagCBOR, asJSON: cid.DagJSON}[r.as], hash)
}

// AppendRefs appends the link that c is. An identity CID is no stored block, so it stands for
// the links in it.
func AppendRefs(refs []Ref, c cid.Cid) ([]Ref, error) {
	if !inline(c) {
		key, err := KeyOf(c)
		return append(refs, Ref{key, readingOf(c)}), err
	}
	data, err := Block(context.Background(), nil, c)
	if err != nil {
		return refs, err
	}
	return appendLinks(refs, c, data)
}

// AppendLinks appends the links in r's block: those that [Walk] follows, repeats included.
func (r Ref) AppendLinks(refs []Ref, data []byte) ([]Ref, error) {
	if r.as == asProtobuf {
		if quick, ok := appendUsualLinks(refs, data); ok {
			return quick, nil
		}
	}
	return appendLinks(refs, r.CID(), data)
}

func appendLinks(refs []Ref, c cid.Cid, data []byte) ([]Ref, error) {
	links, err := linksOf(c, data)
	for i := 0; err == nil && i < len(links); i++ {
		refs, err = AppendRefs(refs, links[i].Cid)
	}
	return refs, err
}

// appendUsualLinks reads a DAG-PB block whose links are all as [Import] makes them. A start
// reads every link that is kept, and this is twenty times quicker than decoding the block.
func appendUsualLinks(refs []Ref, data []byte) (_ []Ref, ok bool) {
	const (
		dataTag, linkTag = 0x0a, 0x12
		// A link starts with a field of 36 bytes: CIDv1, a codec, SHA-256 and its length.
		rawLink  = "\x0a\x24\x01\x55\x12\x20"
		nodeLink = "\x0a\x24\x01\x70\x12\x20"
	)
	for len(data) > 0 {
		field, n := protowire.ConsumeBytes(data[1:])
		switch {
		case n < 0:
			return nil, false
		case data[0] == dataTag:
			return refs, 1+n == len(data)
		case data[0] != linkTag || len(field) < len(rawLink)+len(block.Key{}):
			return nil, false
		case string(field[:len(rawLink)]) == rawLink:
			refs = append(refs, Ref{block.Key(field[len(rawLink):]), asLeaf})
		case string(field[:len(nodeLink)]) == nodeLink:
			refs = append(refs, Ref{block.Key(field[len(nodeLink):]), asProtobuf})
		default:
			return nil, false
		}
		data = data[1+n:]
	}
	return refs, true
}
