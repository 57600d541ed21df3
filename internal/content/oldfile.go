package content

import (
	"context"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
)

type oldFileKey struct{}

// withOldFile returns a context for getting the blocks of a file, of which there may be an earlier
// version on disk, at the path that locate returns. That is read only if a block must be fetched.
func withOldFile(ctx context.Context, locate func() string) context.Context {
	return context.WithValue(ctx, oldFileKey{}, sync.OnceValue(func() *delta.Base { return fileBase(ctx, locate()) }))
}

// besideOldFile is for getting c, which is at a place in such a file.
func besideOldFile(ctx context.Context, c cid.Cid, offset, length int64) context.Context {
	base, ok := ctx.Value(oldFileKey{}).(func() *delta.Base)
	if !ok || c.Type() != cid.Raw {
		return ctx
	}
	return delta.WithHint(ctx, func() delta.Hint { return delta.Hint{Base: base(), Offset: offset, Length: length} })
}

// loadOver is load for c, which may be a file whose earlier version is at path. The context that
// it returns is for the rest of that file.
func loadOver(ctx context.Context, g block.Getter, c cid.Cid, path string) (context.Context, *node, error) {
	ctx = withOldFile(ctx, func() string { return path })
	n, err := load(besideOldFile(ctx, c, 0, 0), g, c)
	return ctx, n, err
}

// oldFiles finds the earlier versions of the files that an export writes.
type oldFiles struct {
	dir string
	// whole says that all of dir is an earlier version. In any other folder, a file that was renamed
	// is sought only beside the new one.
	whole bool

	mu       sync.Mutex
	renaming map[string]*renames[string] // by the folder that was searched
}

func newOldFiles(dir string, whole bool) *oldFiles {
	return &oldFiles{dir: dir, whole: whole, renaming: map[string]*renames[string]{}}
}

// locate returns the path of the best base for the file at name, or "".
func (o *oldFiles) locate(name string, size int64) string {
	path := filepath.Join(o.dir, name)
	if info, err := os.Lstat(path); err == nil && info.Mode().IsRegular() {
		return path
	}
	dir := filepath.Dir(path)
	if o.whole {
		dir = o.dir
	}
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.renaming[dir] == nil {
		o.renaming[dir] = o.list(dir)
	}
	path, _ = o.renaming[dir].find(filepath.Base(name), size)
	return path
}

func (o *oldFiles) list(dir string) *renames[string] {
	found, visited := new(renames[string]), 0
	_ = filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		switch visited++; {
		case err != nil:
		case visited > maxRenamed:
			return fs.SkipAll
		case entry.IsDir() && path != dir && !o.whole:
			return fs.SkipDir
		case entry.Type().IsRegular() && !partPattern.MatchString(entry.Name()):
			if info, err := entry.Info(); err == nil {
				found.add(entry.Name(), info.Size(), path)
			}
		}
		return nil
	})
	return found
}

// hashBuffers bounds the memory of all old files that are being hashed.
var hashBuffers = func() chan []byte {
	buffers := make(chan []byte, 4)
	for range cap(buffers) {
		buffers <- nil
	}
	return buffers
}()

// hashFile returns the root and the leaves that an import of f would make.
func hashFile(ctx context.Context, f *os.File, size int64) (cid.Cid, []leaf, error) {
	all := make([]leaf, (size+chunkSize-1)/chunkSize)
	im := importer{build: builder{Discard{}}, buffers: hashBuffers, meter: startMeter(size, nil), chunked: func(offset int64, link ipld.Link) {
		key, _ := KeyOf(link.Cid) // it is our own
		all[offset/chunkSize] = leaf{key, offset, int64(link.Size)}
	}}
	root, err := im.subtree(ctx, f, 0, size, spanOf(size))
	return root.Cid, all, err
}
