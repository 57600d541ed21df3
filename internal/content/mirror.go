package content

import (
	"context"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// Mirror makes target equal to the file or folder c, and deletes whatever else is
// there. Files under base, which may be empty, are hard-linked if they are right. No
// file is ever written in place, so base does not change. Like [Export], it resumes.
func Mirror(ctx context.Context, g block.Getter, c cid.Cid, target, base string, opts ExportOptions) error {
	if target == "" {
		return errNoTarget
	}
	target, err := filepath.Abs(target)
	if err != nil {
		return err
	}
	ctx, n, err := loadOver(ctx, g, c, base)
	if err != nil {
		return err
	}
	if n.kind == Link {
		return fmt.Errorf("%s is a link to %q; ask for that instead", c, n.data)
	}
	var p plan
	if n.kind == Folder {
		if p, err = makePlan(ctx, g, c); err != nil {
			return err
		}
	}

	// A call that was just cancelled may still be writing another version here.
	parent, err := newExporter(ctx, g, filepath.Dir(target), 0, ExportOptions{})
	if err != nil {
		return err
	}
	defer parent.root.Close()
	name := filepath.Base(target)
	lockName := partName(partName(name))
	lock, err := parent.openPart(ctx, lockName, 0o600)
	if err != nil {
		return disk.Error("lock", target, err)
	}
	defer lock.Close()
	defer func() { _ = parent.root.Remove(lockName) }()

	if err := parent.prune(p, n.entry(name), name); err != nil {
		return err
	}
	if n.kind == File {
		return exportFile(ctx, g, n, target, base, opts)
	}
	parent.discard(partName(name)) // from when it was a file
	if err := exportFolder(ctx, g, p, n, target, base, opts); err != nil {
		return err
	}
	p.sync(c, target)
	return nil
}

// prune removes what is at name if it is not of e's kind, and else all under it that e
// lacks. It spares part files, which the export goes on from or sweeps away.
func (x *exporter) prune(p plan, e Entry, name string) error {
	info, err := x.root.Lstat(name)
	switch {
	case err != nil, e.Kind == File && info.Mode().IsRegular():
		return nil
	case e.Kind != Folder || !info.IsDir():
		return disk.Error("remove", x.path(name), x.root.RemoveAll(name))
	}
	found, err := os.ReadDir(x.path(name))
	if err != nil {
		return disk.Error("list", x.path(name), err)
	}
	entries := p[e.CID]
	for _, file := range found {
		path := filepath.Join(name, file.Name())
		if i, wanted := findEntry(entries, file.Name()); wanted {
			err = x.prune(p, entries[i], path)
		} else if !file.Type().IsRegular() || !partPattern.MatchString(file.Name()) {
			err = disk.Error("remove", x.path(path), x.root.RemoveAll(path))
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// borrow links name to its earlier version, if that is right and the disk has hard links.
func (x *exporter) borrow(ctx context.Context, e Entry, name string, block func() (*node, error)) bool {
	earlier := x.base(name)
	if info, err := os.Lstat(earlier); err != nil || !info.Mode().IsRegular() || info.Size() != e.Size || !x.suits(e, name, info) {
		return false
	}
	f, err := os.Open(earlier)
	if err != nil {
		return false
	}
	defer f.Close()
	if !x.holds(ctx, f, e, block) {
		return false
	}
	_ = x.root.Remove(name) // if something stays, linking fails
	return os.Link(earlier, x.path(name)) == nil && x.isAt(f, name)
}

// sync puts the names in a written tree on disk, as its files are already.
func (p plan) sync(folder cid.Cid, dir string) {
	for _, e := range p[folder] {
		if e.Kind == Folder {
			p.sync(e.CID, filepath.Join(dir, e.Name))
		}
	}
	_ = disk.SyncFolder(dir) // not every file system syncs folders
}
