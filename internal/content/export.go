package content

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfs/go-cid"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

var errNoTarget = errors.New("the path to write to is empty; name a file or folder")

// ExportOptions adjusts an [Export] or a [Mirror].
type ExportOptions struct {
	Executables Executables
	// Earlier, if set, returns other versions of the tree. It is called only if a folder must give way to a file.
	Earlier  func() []cid.Cid
	Progress func(done, total int64)
}

// Export writes the file, folder or link c at target, and nothing outside it
// but missing parent folders. In a folder that exists, files and links of the
// same name are replaced and the rest is left alone. A file gets its name only
// once it is whole and synced, and what an earlier call wrote is checked and not
// fetched again. What cannot fit on the disk, or is in conflict with what is there, is refused
// before anything changes. Modes are masked by [disk.Umask].
func Export(ctx context.Context, g block.Getter, c cid.Cid, target string, opts ExportOptions) error {
	if target == "" {
		return errNoTarget
	}
	ctx, n, err := loadOver(ctx, g, c, target)
	if err != nil {
		return err
	}
	if n.kind != Folder {
		return exportFile(ctx, g, n, target, "", opts)
	}
	if old, err := os.Stat(target); err == nil && !old.IsDir() {
		return inTheWay(target, old, Folder)
	}
	p, err := makePlan(ctx, g, c)
	if err != nil {
		return err
	}
	return exportFolder(ctx, g, p, n, target, "", opts)
}

// exportFile writes a file or link. base, unless empty, is a file that may be right already.
func exportFile(ctx context.Context, g block.Getter, n *node, target, base string, opts ExportOptions) error {
	// A link given as the target, such as /dev/stdout, is not ours to replace.
	target = filepath.Clean(target)
	if old, err := os.Lstat(target); err == nil && old.Mode().Type() != 0 && n.kind == File {
		return inTheWay(target, old, File)
	}
	if _, err := checkRoom(filepath.Dir(target), extent{1, n.size}, func() int64 { return max(written(target, n.size), written(base, n.size)) }); err != nil {
		return err
	}
	x, err := newExporter(ctx, g, filepath.Dir(target), n.size, opts)
	if err != nil {
		return err
	}
	defer x.root.Close()
	if base != "" {
		x.base = func(string) string { return base }
	}
	name := filepath.Base(target)
	x.single = name
	if err := x.place(ctx, n.entry(name), name, func() (*node, error) { return n, nil }, x.meter.add); err != nil {
		return err
	}
	x.discard(partName(name))
	return nil
}

// exportFolder writes a folder. base, unless empty, is one whose files may be right already.
func exportFolder(ctx context.Context, g block.Getter, p plan, n *node, target, base string, opts ExportOptions) error {
	c := n.cid
	var whole extent
	if err := cmp.Or(p.checkNames(), p.measure(c, 0, &whole)); err != nil {
		return err
	}
	spare, err := checkRoom(target, whole, func() int64 { return min(p.written(c, target)+p.written(c, base), whole.disk()) })
	if err != nil {
		return err
	}
	x, err := newExporter(ctx, g, target, whole.bytes, opts)
	if err != nil {
		return err
	}
	defer x.root.Close()
	x.spare.Store(spare)
	x.old = newOldFiles(cmp.Or(base, target), base != "")
	if base != "" {
		x.base = func(name string) string { return filepath.Join(base, name) }
	}
	if err := cmp.Or(p.checkDistinct(x.sameOnDisk), x.findConflicts(ctx, p, c, ".")); err != nil {
		return err
	}

	files, ctx := errgroup.WithContext(ctx)
	files.Go(func() error { return x.fill(ctx, p, c, ".", files) })
	if err := files.Wait(); err != nil {
		return err
	}
	x.sweep(p, c, ".")
	x.setFolder(n.entry(""), ".")
	return nil
}

// exporter writes under one folder, which no name or link can lead it out of.
type exporter struct {
	from        block.Getter
	root        *os.Root
	meter       *meter
	old         *oldFiles
	base        func(name string) string // unless nil, where an earlier version of a file may be
	ahead, open *semaphore.Weighted      // bytes on their way, and files being worked on
	spare       atomic.Int64             // the disk that is left for files that are larger than their folder says

	executables Executables
	single      string // the name of the one file, if the tree is no folder
	umask       fs.FileMode
	foreign     bool // that is another process's, so the system's masking will not do
	earlier     func() []cid.Cid
	replaced    map[string]bool // the folders that may give way to files
}

func newExporter(ctx context.Context, g block.Getter, dir string, total int64, opts ExportOptions) (x *exporter, err error) {
	x = &exporter{
		from: g, meter: startMeter(total, opts.Progress), ahead: semaphore.NewWeighted(exportAhead), open: semaphore.NewWeighted(maxOpenFiles),
		executables: opts.Executables, umask: disk.Umask(ctx), earlier: opts.Earlier, replaced: map[string]bool{},
	}
	if x.foreign = x.umask != disk.Umask(context.Background()); x.earlier == nil {
		x.earlier = func() []cid.Cid { return nil }
	}
	if err := x.mkdirAll(dir); err != nil {
		return nil, disk.Error("create", dir, err)
	}
	x.root, err = os.OpenRoot(dir)
	return x, disk.Error("open", dir, err)
}

func (x *exporter) mkdirAll(dir string) error {
	var missing []string
	for at := filepath.Clean(dir); x.foreign && at != filepath.Dir(at); at = filepath.Dir(at) {
		if _, err := os.Lstat(at); !errors.Is(err, fs.ErrNotExist) {
			break
		}
		missing = append(missing, at)
	}
	err := os.MkdirAll(dir, x.folderMode())
	for _, made := range missing {
		x.unmask(made, os.Stat, os.Chmod)
	}
	return err
}

func (x *exporter) folderMode() fs.FileMode { return fs.ModePerm&^x.umask | 0o700 }

// unmask gives a new folder the bits that this process's umask took from it.
func (x *exporter) unmask(name string, stat func(string) (fs.FileInfo, error), chmod func(string, fs.FileMode) error) {
	if info, err := stat(name); err == nil {
		_ = chmod(name, info.Mode()&fs.ModeSetgid|x.folderMode()) // not every file system has modes
	}
}

// fill makes the folders under dir, and starts the writing of everything else.
func (x *exporter) fill(ctx context.Context, p plan, folder cid.Cid, dir string, files *errgroup.Group) error {
	for _, e := range p[folder] {
		name := filepath.Join(dir, e.Name)
		if e.Kind == Folder {
			if err := cmp.Or(context.Cause(ctx), x.mkdir(name)); err != nil {
				return err
			}
			if err := x.fill(ctx, p, e.CID, name, files); err != nil {
				return err
			}
			continue
		}
		share := min(max(e.Size, leastExported), readAhead*chunkSize)
		if err := x.ahead.Acquire(ctx, share); err != nil {
			return context.Cause(ctx)
		}
		files.Go(func() error { return x.placeInTurn(ctx, e, name, share) })
	}
	return nil
}

// placeInTurn gives back a file's share of the read-ahead as its end nears, so that the
// next file's blocks are on their way by then. It holds no open file's place while it
// awaits the first block, so that many small ones can be on their way.
func (x *exporter) placeInTurn(ctx context.Context, e Entry, name string, share int64) error {
	defer func() { x.ahead.Release(share) }()
	ctx = withOldFile(ctx, func() string { return x.old.locate(name, e.Size) })
	uncancelled, left := context.WithoutCancel(ctx), e.Size
	_ = x.open.Acquire(uncancelled, 1)
	defer x.open.Release(1)
	block := sync.OnceValues(func() (*node, error) {
		x.open.Release(1)
		defer func() { _ = x.open.Acquire(uncancelled, 1) }()
		n, err := load(besideOldFile(expecting(ctx, e.CID, uint64(e.Size)), e.CID, 0, 0), x.from, e.CID)
		if err == nil && n.size > e.Size && x.spare.Add(e.Size-n.size) < 0 {
			err = errors.New("the tree's files are larger than it says, and do not fit on that disk; take it in parts")
		}
		return n, err
	})
	return x.place(ctx, e, name, block, func(written int64) {
		x.meter.add(written)
		left -= written
		if needed := max(left, leastExported); needed < share {
			x.ahead.Release(share - needed)
			share = needed
		}
	})
}

func (x *exporter) mkdir(name string) error {
	if old, err := x.root.Lstat(name); err == nil && old.IsDir() {
		return nil
	} else if err == nil {
		_ = x.root.Remove(name) // a file or link; if it stays, the next step says so
	}
	err := x.root.Mkdir(name, x.folderMode())
	if now, _ := x.root.Lstat(name); errors.Is(err, fs.ErrExist) && now != nil && now.IsDir() {
		return nil // another export has just made it
	}
	if err == nil && x.foreign {
		x.unmask(name, x.root.Stat, x.root.Chmod)
	}
	return disk.Error("create", x.path(name), err)
}

// install gives a finished file or link its name.
func (x *exporter) install(part, name string) error {
	if x.replaced[name] {
		if err := x.root.RemoveAll(name); err != nil {
			return err
		}
	}
	return x.root.Rename(part, name)
}

// place makes a file or link beside its name, and then renames it. block gets the
// entry's own block, which a small file that is right already does not need.
func (x *exporter) place(ctx context.Context, e Entry, name string, block func() (*node, error), done func(bytes int64)) error {
	old, err := x.root.Lstat(name)
	switch {
	case err != nil || old.Mode().Type() == fs.ModeSymlink || x.replaced[name]:
		old = nil
	case !old.Mode().IsRegular():
		return inTheWay(x.path(name), old, e.Kind)
	case e.Kind == File && old.Size() == e.Size && x.isRight(ctx, e, name, block) && x.adjust(e, name, old):
		done(e.Size)
		return nil
	}
	if e.Kind == File && x.base != nil && x.borrow(ctx, e, name, block) {
		done(e.Size)
		return nil
	}
	n, err := block()
	if err != nil {
		return fmt.Errorf("fetch %q: %w", name, err)
	}
	if n.kind == Link {
		return disk.Error("write", x.path(name), x.writeLink(string(n.data), name))
	}
	return disk.Error("write", x.path(name), x.writeFile(ctx, n, name, old, done))
}

// adjust gives a file that has the right bytes its mode, and reports whether it needs no more. One
// that has another name too is left alone, since that may be an earlier release.
func (x *exporter) adjust(e Entry, name string, info fs.FileInfo) bool {
	return x.suits(e, name, info) || isOursAlone(info) && x.root.Chmod(name, x.modeFor(e, name, info)) == nil &&
		(e.modTime == 0 || x.root.Chtimes(name, time.Time{}, time.Unix(e.modTime, 0)) == nil)
}

func (x *exporter) writeLink(target, name string) error {
	part := partName(filepath.Join(filepath.Dir(name), rand.Text()))
	err := x.root.Symlink(target, part)
	if err == nil {
		err = x.install(part, name)
	}
	if err != nil {
		_ = x.root.Remove(part)
	}
	return err
}

// writeFile goes on from what is right in the name's part file. old is the file that
// it replaces, or nil.
func (x *exporter) writeFile(ctx context.Context, n *node, name string, old fs.FileInfo, done func(bytes int64)) error {
	e := n.entry(name)
	part, mode := partName(name), x.modeFor(e, name, old)
	f, err := x.openPart(ctx, part, mode|0o600)
	if err != nil {
		return err
	}
	defer f.Close() // after the rename, since it holds the lock

	if err = x.complete(ctx, n, f, done); err == nil {
		// A default ACL may have given a new file more than the umask would, and that stays.
		if info, err := f.Stat(); err == nil && (old != nil || x.foreign || e.mode != 0 || (info.Mode()^mode)&0o100 != 0) {
			_ = f.Chmod(mode) // not every file system has modes
		}
		if at := timeFor(e, x.before(name, old)); !at.IsZero() {
			_ = x.root.Chtimes(part, time.Time{}, at)
		}
		err = f.Sync()
	}
	if !x.isAt(f, part) {
		return cmp.Or(err, errors.New("another program took its part file away; try again"))
	}
	if err == nil {
		return x.install(part, name)
	}
	if info, statErr := f.Stat(); statErr != nil || info.Size() == 0 || errors.Is(err, ErrUnsupported) {
		_ = x.root.Remove(part) // another try would gain nothing from it
	}
	return err
}

// path is a name under the root as the user would write it.
func (x *exporter) path(name string) string { return filepath.Join(x.root.Name(), name) }

func inTheWay(path string, old fs.FileInfo, kind Kind) error {
	return fmt.Errorf("cannot write a %s at %q, which is a %s; move that away or choose another path", kind, path, disk.Describe(old.Mode()))
}
