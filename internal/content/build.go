package content

import (
	"context"
	"fmt"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/boxo/ipld/unixfs/hamt"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
)

// The unixfs-v1-2025 profile. boxo's importer takes these from global settings
// and hashes on one core, so the layout is ours and only the encoding is boxo's.
const (
	chunkSize  = 1 << 20
	fileWidth  = 1024      // links in a block of a file
	shardAbove = 256 << 10 // the largest block that a folder has to itself
	shardWidth = 256
)

var (
	leafPrefix = cid.V1Builder{Codec: cid.Raw, MhType: multihash.SHA2_256}
	nodePrefix = cid.V1Builder{Codec: cid.DagProtobuf, MhType: multihash.SHA2_256}
)

// builder encodes blocks and puts them. Each method returns a nameless link to
// what it made, whose size is that of all the blocks under it.
type builder struct{ to block.Putter }

func (b builder) leaf(data []byte) (ipld.Link, error) {
	c, err := leafPrefix.Sum(data)
	if err != nil {
		return ipld.Link{}, err
	}
	return ipld.Link{Cid: c, Size: uint64(len(data))}, b.put(c, data)
}

// file joins parts that hold these many bytes of a file.
func (b builder) file(parts []*ipld.Link, sizes []int64) (ipld.Link, error) {
	file := unixfs.NewFSNode(unixfs.TFile)
	for _, size := range sizes {
		file.AddBlockSize(uint64(size))
	}
	data, err := file.GetBytes()
	if err != nil {
		return ipld.Link{}, err
	}
	return b.finish(protoNode(data, parts))
}

func (b builder) symlink(target string) (ipld.Link, error) {
	data, err := unixfs.SymlinkData(target)
	if err != nil {
		return ipld.Link{}, err
	}
	return b.finish(protoNode(data, nil))
}

func (b builder) folder(ctx context.Context, entries []*ipld.Link) (ipld.Link, error) {
	// A link is longer than a SHA-256, so with more than this it cannot fit.
	if len(entries) <= shardAbove/32 {
		if n, err := protoNode(unixfs.FolderPBData(), entries); err != nil || len(n.RawData()) <= shardAbove {
			return b.finish(n, err)
		}
	}
	shard, err := hamt.NewShard(shardSink{build: b}, shardWidth)
	if err != nil {
		return ipld.Link{}, err
	}
	shard.SetCidBuilder(nodePrefix)
	for _, entry := range entries {
		if err := shard.SetLink(ctx, entry.Name, entry); err != nil {
			return ipld.Link{}, fmt.Errorf("add %q to its folder: %w; rename it", entry.Name, err)
		}
	}
	return b.finish(shard.Node())
}

func protoNode(data []byte, links []*ipld.Link) (ipld.Node, error) {
	n := merkledag.NodeWithData(data)
	if err := n.SetCidBuilder(nodePrefix); err != nil {
		return nil, err
	}
	return n, n.SetLinks(links)
}

// finish puts a node, unless making it failed.
func (b builder) finish(n ipld.Node, err error) (ipld.Link, error) {
	if err != nil {
		return ipld.Link{}, err
	}
	link, err := ipld.MakeLink(n)
	if err != nil {
		return ipld.Link{}, err
	}
	return *link, b.put(link.Cid, n.RawData())
}

func (b builder) put(c cid.Cid, data []byte) error {
	key, err := KeyOf(c)
	if err != nil {
		return err
	}
	return b.to.Put(key, data)
}

// shardSink is as much of a DAGService as a folder that is being built calls.
type shardSink struct {
	ipld.DAGService
	build builder
}

func (s shardSink) Add(_ context.Context, n ipld.Node) error {
	return s.build.put(n.Cid(), n.RawData())
}
