package content

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// lockPace is how often an export looks whether another has finished with a file.
const lockPace = 20 * time.Millisecond

var partPattern = regexp.MustCompile(`^\.freshet-[0-9a-f]{32}\.part$`)

// partName is where a file is until it is whole. It follows from the name alone, so
// the next export finds it, whichever version that one writes.
func partName(name string) string {
	sum := sha256.Sum256([]byte(filepath.Base(name)))
	return filepath.Join(filepath.Dir(name), fmt.Sprintf(".freshet-%x.part", sum[:16]))
}

// openPart opens a part file or makes one, and waits until no other export has it.
func (x *exporter) openPart(ctx context.Context, part string, mode fs.FileMode) (*os.File, error) {
	for ctx.Err() == nil {
		f, err := x.root.OpenFile(part, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
		if errors.Is(err, fs.ErrExist) {
			f, err = x.reopenPart(part)
		}
		if err != nil {
			return nil, err
		}
		if f != nil && x.claim(f, part) {
			return f, nil
		}
		if f != nil {
			f.Close()
			time.Sleep(lockPace)
		}
	}
	return nil, context.Cause(ctx)
}

// reopenPart returns nil if the part file is to be made anew. Its name can be guessed,
// so a link or another user's file there is removed, and never written to.
func (x *exporter) reopenPart(part string) (f *os.File, err error) {
	info, err := x.root.Lstat(part)
	if err == nil && info.Mode().IsRegular() && isOursAlone(info) {
		f, err = x.root.OpenFile(part, os.O_RDWR, 0)
	}
	if f == nil && !errors.Is(err, fs.ErrNotExist) {
		err = x.root.Remove(part)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return f, err
}

// claim locks f, and reports whether it is still the file of that name.
func (x *exporter) claim(f *os.File, part string) bool { return disk.TryLock(f) && x.isAt(f, part) }

func (x *exporter) isAt(f *os.File, part string) bool {
	opened, _ := f.Stat()
	named, _ := x.root.Lstat(part)
	return os.SameFile(opened, named)
}

// complete keeps as much of f as agrees with n, and writes the rest.
func (x *exporter) complete(ctx context.Context, n *node, f *os.File, done func(bytes int64)) error {
	info, err := f.Stat()
	if err != nil {
		return err
	}
	var right int64
	if info.Size() > 0 {
		if right, err = x.agreement(ctx, n, f, 0, 0); err != nil {
			return err
		}
		if err := f.Truncate(right); err != nil {
			return err
		}
		done(right)
	}
	if err := n.copyTo(ctx, x.from, &sparseWriter{f, right}, right, done); err != nil {
		return err
	}
	if info, err := f.Stat(); err != nil || info.Size() == n.size {
		return err
	}
	return f.Truncate(n.size) // it ends in a hole
}

// isRight reports whether the file at name, which has e's size, has its bytes too.
func (x *exporter) isRight(ctx context.Context, e Entry, name string, block func() (*node, error)) bool {
	f, err := x.root.Open(name)
	if err != nil {
		return false
	}
	defer f.Close()
	return x.holds(ctx, f, e, block)
}

// holds reports whether f starts with e's bytes.
func (x *exporter) holds(ctx context.Context, f io.ReaderAt, e Entry, block func() (*node, error)) bool {
	if isLeaf(e.CID) {
		return hasLeaf(f, 0, e.Size, e.CID)
	}
	n, err := block()
	if err != nil {
		return false
	}
	right, err := x.agreement(ctx, n, f, 0, 0)
	return err == nil && right == n.size
}

// agreement is how many of n's bytes f has at an offset, in whole blocks and up to the
// first difference. Leaves are checked by their hashes, and so are not fetched.
func (x *exporter) agreement(ctx context.Context, n *node, f io.ReaderAt, offset int64, depth int) (int64, error) {
	if data := readAt(f, offset, int64(len(n.data))); !bytes.Equal(data, n.data) || depth > maxFileDepth {
		return 0, nil
	}
	right := int64(len(n.data))
	for i, link := range n.links {
		size, more := int64(n.sizes[i]), int64(0)
		switch {
		case ctx.Err() != nil:
			return 0, context.Cause(ctx)
		case size == 0:
		case !isLeaf(link.Cid):
			part, err := n.loadPart(ctx, x.from, i)
			if err == nil {
				more, err = x.agreement(ctx, part, f, offset+right, depth+1)
			}
			if err != nil {
				return 0, err
			}
		case hasLeaf(f, offset+right, size, link.Cid):
			more = size
		}
		if right += more; more < size {
			break
		}
	}
	return right, nil
}

func isLeaf(c cid.Cid) bool { return c.Type() == cid.Raw && !inline(c) }

func hasLeaf(f io.ReaderAt, offset, size int64, leaf cid.Cid) bool {
	key, err := KeyOf(leaf)
	if err != nil || size > block.MaxSize {
		return false
	}
	data := readAt(f, offset, size)
	return int64(len(data)) == size && sha256.Sum256(data) == key
}

// readAt returns as much of a span as can be read.
func readAt(f io.ReaderAt, offset, size int64) []byte {
	data := make([]byte, size)
	n, _ := f.ReadAt(data, offset)
	return data[:n]
}

// sweep removes the part files that earlier exports left in a tree's folders, which are then complete.
func (x *exporter) sweep(p plan, folder cid.Cid, dir string) {
	found, _ := os.ReadDir(x.path(dir))
	for _, file := range found {
		if partPattern.MatchString(file.Name()) && !hasEntry(p[folder], file.Name()) {
			x.discard(filepath.Join(dir, file.Name()))
		}
	}
	for _, e := range p[folder] {
		if e.Kind == Folder {
			x.sweep(p, e.CID, filepath.Join(dir, e.Name))
			x.setFolder(e, filepath.Join(dir, e.Name))
		}
	}
}

// discard removes a part file, unless another export is writing it.
func (x *exporter) discard(part string) {
	if f, _ := x.reopenPart(part); f != nil {
		defer f.Close()
		if x.claim(f, part) {
			_ = x.root.Remove(part)
		}
	}
}
