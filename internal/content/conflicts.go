package content

import (
	"context"
	"crypto/rand"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ipfs/go-cid"
	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// findConflicts refuses, before anything is written, a tree that what is in dir stands in the way
// of. A file gives way to anything. A link gives way to a folder, or a folder to a file, only if
// all of it came from earlier versions, since the rest is the user's.
func (x *exporter) findConflicts(ctx context.Context, p plan, folder cid.Cid, dir string) error {
	for _, e := range p[folder] {
		name := filepath.Join(dir, e.Name)
		old, err := x.root.Lstat(name)
		switch {
		case err == nil && old.Mode().Type() == fs.ModeSymlink && e.Kind == Folder:
			if !x.exported(ctx, filepath.ToSlash(name), fs.FileInfoToDirEntry(old)) {
				err = inTheWay(x.path(name), old, Folder)
			}
		case err != nil || old.Mode().IsRegular() || old.Mode().Type() == fs.ModeSymlink:
			err = nil
		case !old.IsDir():
			err = inTheWay(x.path(name), old, e.Kind)
		case e.Kind == Folder:
			err = x.findConflicts(ctx, p, e.CID, name)
		default:
			err = x.checkExported(ctx, name, e.Kind)
			x.replaced[name] = true
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *exporter) checkExported(ctx context.Context, dir string, kind Kind) error {
	return fs.WalkDir(x.root.FS(), filepath.ToSlash(dir), func(name string, found fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return disk.Error("list", x.path(name), err)
		case found.IsDir() || partPattern.MatchString(path.Base(name)):
			return nil
		case x.exported(ctx, name, found):
			return nil
		}
		return fmt.Errorf("cannot write a %s at %q, which is a folder that holds %q, and no earlier version that can be found has that; move it away or choose another path",
			kind, x.path(dir), x.path(name))
	})
}

func (x *exporter) exported(ctx context.Context, name string, found fs.DirEntry) bool {
	return slices.ContainsFunc(x.earlier(), func(root cid.Cid) bool { return x.cameFrom(ctx, root, name, found) })
}

// cameFrom reports whether a file or link is as a tree has it.
func (x *exporter) cameFrom(ctx context.Context, root cid.Cid, name string, found fs.DirEntry) bool {
	c, err := Lookup(ctx, x.from, root, name)
	info, infoErr := found.Info()
	if err != nil || infoErr != nil {
		return false
	}
	block := sync.OnceValues(func() (*node, error) { return load(ctx, x.from, c) })
	e := Entry{CID: c, Size: info.Size()}
	if !isLeaf(c) {
		n, err := block()
		if err != nil {
			return false
		}
		e = n.entry("")
	}
	if e.Kind == Link {
		target, err := x.root.Readlink(name)
		return err == nil && target == e.Target
	}
	return e.Kind == File && info.Mode().IsRegular() && e.Size == info.Size() && x.isRight(ctx, e, name, block)
}

// checkDistinct refuses a tree with two names in one folder that same takes for one. It is asked
// only about names that differ in nothing but case, Unicode form, or dots and spaces at the end.
func (p plan) checkDistinct(same func(a, b string) bool) error {
	fold := cases.Fold()
	for _, entries := range p {
		alike := make(map[string]string, len(entries))
		for _, e := range entries {
			key := fold.String(norm.NFD.String(strings.TrimRight(e.Name, ". ")))
			if other, ok := alike[key]; ok && same(other, e.Name) {
				return fmt.Errorf("the tree has both %+q and %+q in one folder, which that disk cannot tell apart; choose another disk, or rename one and publish again", other, e.Name)
			}
			alike[key] = e.Name
		}
	}
	return nil
}

// sameOnDisk tries two names out, in a folder of their own.
func (x *exporter) sameOnDisk(a, b string) bool {
	dir := partName(rand.Text())
	if x.root.Mkdir(dir, 0o700) != nil {
		return false // and the export will say why
	}
	defer func() { _ = x.root.RemoveAll(dir) }()
	if x.root.WriteFile(filepath.Join(dir, a), nil, 0o600) != nil {
		return false
	}
	_, err := x.root.Lstat(filepath.Join(dir, b))
	return !os.IsNotExist(err)
}
