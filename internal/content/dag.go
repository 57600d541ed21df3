package content

import (
	"context"
	"errors"
	"sync"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	prime "github.com/ipld/go-ipld-prime"
	"github.com/ipld/go-ipld-prime/codec/dagcbor"
	"github.com/ipld/go-ipld-prime/codec/dagjson"
	cidlink "github.com/ipld/go-ipld-prime/linking/cid"
	"github.com/ipld/go-ipld-prime/traversal"

	"github.com/freshet-p2p/freshet/internal/block"
)

// reading is a way to find the links in a block, as one bit of a set. The same bytes can be
// met under several codecs, and have links under only some.
type reading uint8

const (
	asLeaf reading = 1 << iota // raw, or a codec that freshet does not know
	asProtobuf
	asCBOR
	asJSON
)

func readingOf(c cid.Cid) reading {
	switch c.Type() {
	case cid.DagProtobuf:
		return asProtobuf
	case cid.DagCBOR:
		return asCBOR
	case cid.DagJSON:
		return asJSON
	}
	return asLeaf
}

// linksOf returns the links in a block of any codec, in order.
func linksOf(c cid.Cid, block []byte) ([]*ipld.Link, error) {
	switch readingOf(c) {
	case asProtobuf:
		n, err := merkledag.DecodeProtobuf(block)
		if err != nil {
			return nil, malformed(c, "is not valid DAG-PB")
		}
		return n.Links(), nil
	case asCBOR:
		return documentLinks(c, block, "DAG-CBOR", dagcbor.Decode)
	case asJSON:
		return documentLinks(c, block, "DAG-JSON", dagjson.Decode)
	}
	return nil, nil
}

// decoding admits one document at a time, since one can take fifty times its size in memory.
var decoding sync.Mutex

func documentLinks(c cid.Cid, block []byte, codec string, decoder prime.Decoder) ([]*ipld.Link, error) {
	decoding.Lock()
	defer decoding.Unlock()
	document, err := prime.Decode(block, decoder)
	if err != nil {
		return nil, malformed(c, "is not valid "+codec)
	}
	found, err := traversal.SelectLinks(document)
	links := make([]*ipld.Link, len(found))
	for i, link := range found {
		links[i] = &ipld.Link{Cid: link.(cidlink.Link).Cid}
	}
	return links, err
}

// decodeAny is decode, but takes a block that is not UnixFS for a file that has only links.
func decodeAny(c cid.Cid, block []byte) (*node, error) {
	n, err := decode(c, block)
	if !errors.Is(err, ErrUnsupported) {
		return n, err
	}
	links, err := linksOf(c, block)
	return &node{cid: c, kind: File, links: links}, err
}

// StatedSize is the size of all that a block links to, by its own word. It is 0 where a
// codec gives no sizes, and too high where blocks repeat further down.
func StatedSize(ctx context.Context, g block.Getter, c cid.Cid) (size int64, err error) {
	if readingOf(c) != asProtobuf {
		return 0, nil
	}
	block, err := Block(ctx, g, c)
	if err != nil {
		return 0, err
	}
	links, err := linksOf(c, block)
	distinct := cid.NewSet()
	for _, link := range links {
		if distinct.Visit(link.Cid) {
			size += int64(min(link.Size, maxBytes))
		}
	}
	return size, err
}
