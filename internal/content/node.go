package content

import (
	"context"
	"fmt"
	"io/fs"
	"math/bits"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/boxo/ipld/unixfs/hamt"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// maxFanout is the widest shard that UnixFS allows.
const maxFanout = 1024

// Kind is what an entry of a tree is.
type Kind uint8

// The kinds of entry.
const (
	File Kind = iota
	Folder
	Link
)

func (k Kind) String() string { return [...]string{"file", "folder", "link"}[k] }

// node is a block, decoded and found to agree with itself.
type node struct {
	cid   cid.Cid
	kind  Kind
	links []*ipld.Link

	data  []byte   // a link's target, or the bytes of a file that come before its links'
	size  int64    // of the whole file, or of the link's target
	sizes []uint64 // how much of the file is under each link
	start int64    // of its bytes, in the whole file

	// Trees from other software may have these.
	mode    fs.FileMode
	modTime int64

	fanout int // of a shard of a folder; 0 for a folder in one block
}

func load(ctx context.Context, g block.Getter, c cid.Cid) (*node, error) {
	block, err := Block(ctx, g, c)
	if err != nil {
		return nil, err
	}
	return decode(c, block)
}

func decode(c cid.Cid, block []byte) (*node, error) {
	if c.Type() == cid.Raw {
		return &node{cid: c, kind: File, data: block, size: int64(len(block))}, nil
	}
	if c.Type() != cid.DagProtobuf {
		return nil, malformed(c, "is not a file, folder or link")
	}
	outer, err := merkledag.DecodeProtobuf(block)
	if err != nil {
		return nil, malformed(c, "is not valid DAG-PB")
	}
	inner, err := unixfs.FSNodeFromBytes(outer.Data())
	if err != nil {
		return nil, malformed(c, "is not valid UnixFS")
	}
	n := &node{cid: c, links: outer.Links(), mode: inner.Mode().Perm()}
	if at := inner.ModTime(); !at.IsZero() {
		n.modTime = at.Unix()
	}
	if len(n.links) > maxLinks {
		return nil, malformed(c, "has too many links")
	}

	switch inner.Type() {
	case unixfs.TFile, unixfs.TRaw:
		n.kind, n.data, n.sizes = File, inner.Data(), inner.BlockSizes()
		return n, n.measureFile()
	case unixfs.TSymlink:
		n.kind, n.data, n.size = Link, inner.Data(), int64(len(inner.Data()))
		if n.size > maxTarget {
			return nil, malformed(c, fmt.Sprintf("is a link of more than %d bytes", maxTarget))
		}
	case unixfs.TDirectory:
		n.kind = Folder
	case unixfs.THAMTShard:
		fanout := inner.Fanout()
		if inner.HashType() != hamt.HashMurmur3 || fanout < 8 || fanout > maxFanout || bits.OnesCount64(fanout) != 1 {
			return nil, malformed(c, "is sharded in an unknown way")
		}
		n.kind, n.fanout = Folder, int(fanout)
	default:
		return nil, malformed(c, "is not a file, folder or link")
	}
	return n, nil
}

func (n *node) measureFile() error {
	if len(n.sizes) != len(n.links) {
		return malformed(n.cid, "does not give the size of each of its parts")
	}
	n.size = int64(len(n.data))
	for _, size := range n.sizes {
		if size > uint64(maxBytes-n.size) {
			return errTooBig
		}
		n.size += int64(size)
	}
	return nil
}

// slotWidth is how many hex digits start the name of each link of a shard. They
// give its slot, and a link with no more name than that is to a deeper shard.
func (n *node) slotWidth() int { return (n.slotBits() + 3) / 4 }

// slotBits is how much of a name's hash picks its slot in a shard.
func (n *node) slotBits() int { return bits.Len(uint(max(n.fanout, 1) - 1)) }

// entryName returns the name of the entry that one of a folder's links is to,
// or false if it is to a deeper shard.
func (n *node) entryName(link *ipld.Link) (string, bool) {
	if n.fanout > 0 && len(link.Name) <= n.slotWidth() {
		return "", false
	}
	return link.Name[n.slotWidth():], true
}

// ErrMalformed is for a block that is not what its tree takes it for. Such an error is
// [ErrUnsupported] too.
var ErrMalformed = fmt.Errorf("%w", ErrUnsupported)

func malformed(c cid.Cid, how string) error {
	return fmt.Errorf("%w: block %s %s", ErrMalformed, c, how)
}
