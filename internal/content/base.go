package content

import (
	"cmp"
	"context"
	"crypto/sha256"
	"io"
	"os"
	"slices"
	"sync"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
)

// maxBaseBlocks is how many blocks a base may have: enough for 250 GiB.
const maxBaseBlocks = 1 << 18

// Stored is the blocks that are here, of which bases are made.
type Stored interface {
	Local
	// Length is a block's, if it is here.
	Length(key block.Key) (length int64, ok bool)
	// ReadAt fills p from a part of a block, unverified.
	ReadAt(key block.Key, p []byte, offset int64) error
}

// leaf is a block's place in a base.
type leaf struct {
	key          block.Key
	offset, size int64
}

// leaves is a [delta.Source] that knows the key of each of its parts.
type leaves struct {
	all   []leaf
	read  func(l leaf, p []byte, offset int64) error // offset is within l
	byKey func() map[block.Key]int
}

func newLeaves(all []leaf, read func(leaf, []byte, int64) error) *leaves {
	return &leaves{all, read, sync.OnceValue(func() map[block.Key]int {
		byKey := make(map[block.Key]int, len(all))
		for i, l := range all {
			byKey[l.key] = i
		}
		return byKey
	})}
}

func (s *leaves) Size() int64 {
	last := s.all[len(s.all)-1]
	return last.offset + last.size
}

// from returns the leaves that end after offset.
func (s *leaves) from(offset int64) []leaf {
	i, _ := slices.BinarySearchFunc(s.all, offset+1, func(l leaf, end int64) int { return cmp.Compare(l.offset+l.size, end) })
	return s.all[i:]
}

func (s *leaves) ReadAt(p []byte, offset int64) (n int, err error) {
	for _, l := range s.from(offset) {
		within := offset + int64(n) - l.offset
		part := p[n:min(int64(len(p)), int64(n)+l.size-within)]
		if err := s.read(l, part, within); err != nil {
			return n, err
		}
		if n += len(part); n == len(p) {
			return n, nil
		}
	}
	return n, io.EOF
}

func (s *leaves) verified(l leaf) (data []byte, ok bool) {
	data = make([]byte, l.size)
	return data, s.read(l, data, 0) == nil && sha256.Sum256(data) == l.key
}

func (s *leaves) Intact(from, to int64) bool {
	for _, l := range s.from(from) {
		if l.offset >= to {
			break
		}
		if _, ok := s.verified(l); !ok {
			return false
		}
	}
	return true
}

func (s *leaves) Leaf(key block.Key) (data []byte, ok bool) {
	if i, ok := s.byKey()[key]; ok {
		return s.verified(s.all[i])
	}
	return nil, false
}

// OpenBase returns the bytes of a base, if all its blocks are here. A file must have them in raw leaves.
func OpenBase(stored Stored, id delta.ID) (_ delta.Source, ok bool) {
	l := layout{stored: stored}
	if id.File {
		ok = l.addFile(Ref{id.Key, asProtobuf}.CID(), 0)
	} else {
		ok = l.addLeaf(id.Key)
	}
	if !ok || l.size == 0 {
		return nil, false
	}
	return newLeaves(l.leaves, func(l leaf, p []byte, offset int64) error { return stored.ReadAt(l.key, p, offset) }), true
}

// layout lists the leaves of a stored file.
type layout struct {
	stored Stored
	leaves []leaf
	size   int64
	blocks int
}

func (l *layout) addLeaf(key block.Key) bool {
	size, ok := l.stored.Length(key)
	l.leaves, l.size = append(l.leaves, leaf{key, l.size, size}), l.size+size
	return ok
}

func (l *layout) addFile(c cid.Cid, depth int) bool {
	key, err := KeyOf(c)
	if l.blocks++; err != nil || l.blocks > maxBaseBlocks || depth > maxFileDepth {
		return false
	}
	if c.Type() == cid.Raw {
		return l.addLeaf(key)
	}
	n := peekNode(l.stored, c)
	if n == nil || n.kind != File || len(n.data) > 0 {
		return false
	}
	for _, link := range n.links {
		if !l.addFile(link.Cid, depth+1) {
			return false
		}
	}
	return true
}

// peekNode returns nil for a block that is not here, or is not UnixFS.
func peekNode(local Local, c cid.Cid) *node {
	key, err := KeyOf(c)
	if err != nil || c.Type() != cid.DagProtobuf || !local.Holds(key) {
		return nil
	}
	data, ok := local.Peek(key)
	n, err := decode(c, data)
	if !ok || err != nil {
		return nil
	}
	return n
}

// fileBase hashes a file as [Import] would, which gives it the name by which a peer may know it.
// It returns nil if that is of no use.
func fileBase(ctx context.Context, path string) *delta.Base {
	info, err := os.Lstat(path)
	if err != nil || !info.Mode().IsRegular() || info.Size() == 0 || info.Size() >= maxBaseBlocks*chunkSize {
		return nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	defer f.Close()
	root, all, err := hashFile(ctx, f, info.Size())
	if err != nil {
		return nil
	}
	key, _ := KeyOf(root) // it is our own
	// It is opened for each read, since a thousand small files may be awaited at once.
	return delta.NewBase(delta.ID{Key: key, File: root.Type() != cid.Raw}, newLeaves(all, func(l leaf, p []byte, offset int64) error {
		f, err := os.Open(path)
		if err != nil {
			return err
		}
		defer f.Close()
		_, err = f.ReadAt(p, l.offset+offset)
		return err
	}))
}
