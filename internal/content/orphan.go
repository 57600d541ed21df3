package content

import (
	"crypto/sha256"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Nodes returns the ways in which a block whose codec is not known has links, or is UnixFS.
func Nodes(key block.Key, data []byte) (refs []Ref) {
	for _, as := range []reading{asProtobuf, asCBOR, asJSON} {
		r := Ref{key, as}
		if links, err := r.AppendLinks(nil, data); err == nil && len(links) > 0 {
			refs = append(refs, r)
		} else if _, err := decode(r.CID(), data); err == nil {
			refs = append(refs, r)
		}
	}
	return refs
}

// Bundle makes a folder of one block in which each of these blocks is a file, named by its CID.
func Bundle(to block.Putter, keys []block.Key, length func(block.Key) (int64, bool)) (cid.Cid, error) {
	folder := merkledag.NodeWithData(unixfs.FolderPBData())
	for _, key := range keys {
		c := LeafRef(key).CID()
		size, _ := length(key)
		if err := folder.AddRawLink(c.String(), &ipld.Link{Cid: c, Size: uint64(size)}); err != nil {
			return cid.Undef, err
		}
	}
	data, err := folder.EncodeProtobuf(false)
	if err != nil {
		return cid.Undef, err
	}
	root := Ref{sha256.Sum256(data), asProtobuf}
	return root.CID(), to.Put(root.Key, data)
}
