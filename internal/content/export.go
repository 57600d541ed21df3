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

	"github.com/ipfs/go-cid"
	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"
)

// Export writes the file, folder or link c at target, and nothing outside it
// but missing parent folders. In a folder that exists, files and links of the
// same name are replaced and the rest is left alone. A file gets its name only
// once it is whole. progress may be nil.
func Export(ctx context.Context, g Getter, c cid.Cid, target string, progress func(done, total int64)) error {
	if target == "" {
		return errors.New("the path to write to is empty; name a file or folder")
	}
	n, err := load(ctx, g, c)
	if err != nil {
		return err
	}
	if n.kind == Folder {
		return exportFolder(ctx, g, c, target, progress)
	}

	// A link given as the target, such as /dev/stdout, is not ours to replace.
	target = filepath.Clean(target)
	if old, err := os.Lstat(target); err == nil && old.Mode().Type() != 0 && n.kind == File {
		return inTheWay(target, old, File)
	}
	x, err := newExporter(g, filepath.Dir(target), startMeter(n.size, progress))
	if err != nil {
		return err
	}
	defer x.root.Close()
	return x.place(ctx, n, filepath.Base(target))
}

func exportFolder(ctx context.Context, g Getter, c cid.Cid, target string, progress func(done, total int64)) error {
	if old, err := os.Stat(target); err == nil && !old.IsDir() {
		return inTheWay(target, old, Folder)
	}
	p, err := makePlan(ctx, g, c)
	if err != nil {
		return err
	}
	var whole extent
	if err := p.measure(c, 0, &whole); err != nil {
		return err
	}
	x, err := newExporter(g, target, startMeter(whole.bytes, progress))
	if err != nil {
		return err
	}
	defer x.root.Close()

	files, ctx := errgroup.WithContext(ctx)
	files.Go(func() error { return x.fill(ctx, p, c, ".", files) })
	return files.Wait()
}

// exporter writes under one folder, which no name or link can lead it out of.
type exporter struct {
	from    Getter
	root    *os.Root
	meter   *meter
	fetches *semaphore.Weighted // shared by the files being written
}

func newExporter(g Getter, dir string, m *meter) (*exporter, error) {
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return nil, fileError("create", dir, err)
	}
	root, err := os.OpenRoot(dir)
	if err != nil {
		return nil, fileError("open", dir, err)
	}
	return &exporter{g, root, m, semaphore.NewWeighted(maxFetches)}, nil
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
		blocks := min(1+e.Size/chunkSize, readAhead)
		if err := x.fetches.Acquire(ctx, blocks); err != nil {
			return context.Cause(ctx)
		}
		files.Go(func() error {
			defer x.fetches.Release(blocks)
			n, err := load(ctx, x.from, e.CID)
			if err != nil {
				return fmt.Errorf("fetch %q: %w", name, err)
			}
			return x.place(ctx, n, name)
		})
	}
	return nil
}

func (x *exporter) mkdir(name string) error {
	err := x.root.Mkdir(name, 0o777)
	if errors.Is(err, fs.ErrExist) {
		var old fs.FileInfo
		if old, err = x.root.Lstat(name); err == nil && !old.IsDir() {
			return inTheWay(x.path(name), old, Folder)
		}
	}
	return fileError("create", x.path(name), err)
}

// place makes a file or link beside its name, and then renames it.
func (x *exporter) place(ctx context.Context, n *node, name string) error {
	mode := fs.FileMode(0o666)
	if old, err := x.root.Lstat(name); err == nil {
		if old.Mode().IsRegular() {
			mode = old.Mode().Perm() // a private file stays private
		} else if old.Mode().Type() != fs.ModeSymlink {
			return inTheWay(x.path(name), old, n.kind)
		}
	}

	partial := filepath.Join(filepath.Dir(name), ".freshet-"+rand.Text()+".part")
	var err error
	if n.kind == Link {
		err = x.root.Symlink(string(n.data), partial)
	} else {
		err = x.writeFile(ctx, n, partial, mode)
	}
	if err == nil {
		err = x.root.Rename(partial, name)
	}
	if err != nil {
		_ = x.root.Remove(partial)
	}
	return fileError("write", x.path(name), err)
}

func (x *exporter) writeFile(ctx context.Context, n *node, name string, mode fs.FileMode) error {
	f, err := x.root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	err = stream{x.from, f, x.meter}.write(ctx, n, 0)
	return cmp.Or(err, f.Close())
}

// path is a name under the root as the user would write it.
func (x *exporter) path(name string) string { return filepath.Join(x.root.Name(), name) }
