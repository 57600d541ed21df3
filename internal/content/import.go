package content

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// maxReaders bounds the chunks that an import has in memory.
const maxReaders = 16

// ImportOptions adjusts an [Import].
type ImportOptions struct {
	// Hidden takes in the files and folders whose names start with a dot.
	Hidden bool
	// Patterns leave out more, after those of the tree's own file; see package ignore.
	Patterns []string
	// FollowSymlinks takes in what links point to, instead of the links.
	FollowSymlinks bool
	// Exclude is the absolute path of the node's home, or empty. That holds keys,
	// so it is left out, as is any followed link into it.
	Exclude string
	// Stamps, if set, spares the files that have not changed, and is brought up to date.
	Stamps *Stamps
	// Progress, if set, is told the bytes read so far, one call at a time.
	Progress func(done, total int64)
}

// Imported describes a tree that [Import] has made.
type Imported struct {
	Root     cid.Cid
	Files    int   // regular ones
	Bytes    int64 // in those files
	Hidden   int   // dotfiles left out; a folder counts as one
	Excluded int   // by patterns, counted the same way
	// Executables is the list of the files that can be run. It is undefined on a system without modes.
	Executables cid.Cid

	tree *source
}

// Import turns the file or folder at path, which may be a link to one, into
// blocks. It may put a block more than once. A file that changes or vanishes
// between being listed and having been read is [ErrChanged].
func Import(ctx context.Context, path string, to block.Putter, opts ImportOptions) (Imported, error) {
	found, listed := scanner{opts: opts}, time.Now()
	root, err := found.scan(ctx, path)
	if err != nil {
		return Imported{}, err
	}

	// Spare readers keep every core hashing while some wait on the disk.
	readers := min(2*runtime.GOMAXPROCS(0), maxReaders)
	im := importer{build: builder{to}, meter: startMeter(found.extent.bytes, opts.Progress), buffers: make(chan []byte, readers)}
	for range readers {
		im.buffers <- nil
	}
	err = each(ctx, len(found.files), readers, func(ctx context.Context, i int) error {
		src := found.files[i]
		if opts.Stamps != nil {
			if link, ok := opts.Stamps.recall(ctx, src.info); ok {
				im.meter.add(src.info.Size())
				return src.setLink(link, nil)
			}
		}
		return im.file(ctx, src)
	})
	if err == nil {
		err = im.assemble(ctx, root)
	}
	if err != nil {
		return Imported{}, err
	}
	if opts.Stamps != nil {
		opts.Stamps.note(found.files, listed)
	}
	imported := Imported{Root: root.link.Cid, Files: len(found.files), Bytes: found.extent.bytes, Hidden: found.hidden, Excluded: found.ignored, tree: root}
	if disk.HasModes {
		var executables []string
		for _, src := range found.files {
			if src.executable() {
				executables = append(executables, src.name)
			}
		}
		imported.Executables, err = im.putExecutables(ctx, executables)
	}
	return imported, err
}

type importer struct {
	chunked func(offset int64, leaf ipld.Link) // unless nil, hears of each leaf
	build   builder
	meter   *meter
	buffers chan []byte // one for each reader, grown as needed
}

// assemble makes the blocks of links and folders, once the files have theirs.
func (im importer) assemble(ctx context.Context, src *source) error {
	if src.info.Mode().IsRegular() {
		return nil
	}
	if !src.info.IsDir() {
		return src.setLink(im.build.symlink(src.target))
	}
	links := make([]*ipld.Link, len(src.children))
	for i, child := range src.children {
		if err := im.assemble(ctx, child); err != nil {
			return err
		}
		links[i] = &child.link
	}
	if err := context.Cause(ctx); err != nil {
		return err
	}
	return src.setLink(im.build.folder(ctx, links))
}

func (src *source) setLink(link ipld.Link, err error) error {
	src.link.Cid, src.link.Size = link.Cid, link.Size
	return err
}

func (im importer) file(ctx context.Context, src *source) error {
	// Without O_NONBLOCK, a pipe that has taken the file's place would hang us.
	f, err := os.OpenFile(src.path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return readError(src.path, err)
	}
	defer f.Close()
	if err := src.checkUnchanged(f); err != nil {
		return err
	}

	size := src.info.Size()
	if err := src.setLink(im.subtree(ctx, f, 0, size, spanOf(size))); err != nil {
		return err
	}
	return src.checkUnchanged(f)
}

// spanOf is how many bytes the tree of a file of this size would hold if it were full.
func spanOf(size int64) int64 {
	span := int64(chunkSize)
	for span < size {
		span *= fileWidth
	}
	return span
}

func (src *source) checkUnchanged(f *os.File) error {
	now, err := f.Stat()
	if err != nil {
		return readError(src.path, err)
	}
	if !sameVersion(src.info, now) {
		return changed(src.path)
	}
	return nil
}

func sameVersion(a, b fs.FileInfo) bool {
	return os.SameFile(a, b) && a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}

type namedReader interface {
	io.ReaderAt
	Name() string
}

// subtree imports size bytes at an offset, as a balanced tree that would hold
// span bytes if it were full. The shape follows from the size alone, which
// lets the chunks be read and hashed in any order.
func (im importer) subtree(ctx context.Context, f namedReader, offset, size, span int64) (ipld.Link, error) {
	if span == chunkSize {
		return im.chunk(f, offset, int(size))
	}
	span /= fileWidth
	workers := 1
	if span == chunkSize {
		workers = cap(im.buffers)
	}
	n := int((size + span - 1) / span)
	links, sizes := make([]*ipld.Link, n), make([]int64, n)
	err := each(ctx, n, workers, func(ctx context.Context, i int) error {
		start := int64(i) * span
		sizes[i] = min(span, size-start)
		link, err := im.subtree(ctx, f, offset+start, sizes[i], span)
		links[i] = &link
		return err
	})
	if err != nil {
		return ipld.Link{}, err
	}
	return im.build.file(links, sizes)
}

func (im importer) chunk(f namedReader, offset int64, size int) (ipld.Link, error) {
	data := slices.Grow((<-im.buffers)[:0], size)[:size]
	defer func() { im.buffers <- data }()

	if _, err := f.ReadAt(data, offset); errors.Is(err, io.EOF) {
		return ipld.Link{}, changed(f.Name())
	} else if err != nil {
		return ipld.Link{}, readError(f.Name(), err)
	}
	link, err := im.build.leaf(data)
	if err == nil {
		if im.meter.add(int64(size)); im.chunked != nil {
			im.chunked(offset, link)
		}
	}
	return link, err
}
