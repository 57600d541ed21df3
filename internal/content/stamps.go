package content

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"time"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
)

// A file can change again without its times doing so, until its file system's clock
// ticks. So it is stamped only if it has been still for a while: longer where the
// times are in whole seconds.
const (
	settleTime       = 50 * time.Millisecond
	coarseSettleTime = 3 * time.Second
)

// stamp is a digest of a file's inode, size and times. A write changes it, unless that is
// through a memory map to a page that is dirty already.
type stamp [16]byte

const stampedSize = len(stamp{}) + len(block.Key{})

// Retainer has the blocks of an earlier import.
type Retainer interface {
	block.Getter
	// Retain makes a block part of this import too, and reports whether it is still there.
	Retain(key block.Key) bool
}

// Stamps lets an [Import] pass over the files that an earlier one read, if they have
// not been touched since.
type Stamps struct {
	kept  Retainer
	roots map[stamp]block.Key
	next  []byte
}

// NewStamps takes the [Stamps.Bytes] of an earlier import, or nil.
func NewStamps(earlier []byte, kept Retainer) *Stamps {
	s := &Stamps{kept: kept, roots: make(map[stamp]block.Key, len(earlier)/stampedSize)}
	for b := range slices.Chunk(earlier, stampedSize) {
		if len(b) == stampedSize {
			s.roots[stamp(b)] = block.Key(b[len(stamp{}):])
		}
	}
	return s
}

// Bytes is what the import has learnt: for each file, its stamp and its root's key.
func (s *Stamps) Bytes() []byte { return s.next }

// note stamps the files that were still before they were listed.
func (s *Stamps) note(files []*source, listed time.Time) {
	for _, src := range files {
		if mark, changed, ok := stampOf(src.info); ok && isSettled(changed, listed) {
			root, _ := KeyOf(src.link.Cid) // it is our own
			s.next = append(append(s.next, mark[:]...), root[:]...)
		}
	}
}

func isSettled(changed, by time.Time) bool {
	if changed.Nanosecond() == 0 {
		return by.Sub(changed) > coarseSettleTime
	}
	return by.Sub(changed) > settleTime
}

// recall returns the link to an untouched file, if all its blocks are still kept.
func (s *Stamps) recall(ctx context.Context, info fs.FileInfo) (ipld.Link, bool) {
	mark, _, ok := stampOf(info)
	root, known := s.roots[mark]
	if !ok || !known || !s.kept.Retain(root) {
		return ipld.Link{}, false
	}
	hash, _ := multihash.Encode(root[:], multihash.SHA2_256) // it never fails
	if info.Size() <= chunkSize {
		return ipld.Link{Cid: cid.NewCidV1(cid.Raw, hash), Size: uint64(info.Size())}, true
	}
	link, err := s.retainFile(ctx, cid.NewCidV1(cid.DagProtobuf, hash))
	return link, err == nil
}

var errGone = errors.New("a block is no longer kept")

func (s *Stamps) retainFile(ctx context.Context, root cid.Cid) (ipld.Link, error) {
	data, err := Block(ctx, s.kept, root)
	if err != nil {
		return ipld.Link{}, err
	}
	n, err := decode(root, data)
	if err != nil {
		return ipld.Link{}, err
	}
	link := ipld.Link{Cid: root, Size: uint64(len(data))}
	for _, part := range n.links {
		link.Size += part.Size
	}
	return link, Walk(ctx, s.kept, root, nil, func(key block.Key, _ []byte, _ bool) error {
		if !s.kept.Retain(key) {
			return errGone
		}
		return nil
	})
}
