package content

import (
	"context"
	"path"
	"slices"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Discard is a [block.Putter] that keeps nothing.
type Discard struct{}

// Put implements [block.Putter].
func (Discard) Put(block.Key, []byte) error { return nil }

// Difference is the paths at which two trees differ, in order: files, links, and empty folders,
// which end with a slash.
type Difference struct{ Added, Changed, Removed []string }

// Since compares what was imported with an earlier tree, which may be undefined.
func (im Imported) Since(ctx context.Context, g block.Getter, root, executables cid.Cid) (Difference, error) {
	was, err := ReadExecutables(ctx, g, executables, "")
	if err != nil {
		return Difference{}, err
	}
	d := differ{from: g, was: was}
	var old *Entry
	if root.Defined() {
		e, err := Stat(ctx, g, root)
		if old = &e; err != nil {
			return Difference{}, err
		}
	}
	err = d.compare(ctx, ".", old, im.tree)
	slices.Sort(d.Added)
	slices.Sort(d.Changed)
	slices.Sort(d.Removed)
	return d.Difference, err
}

type differ struct {
	Difference
	from block.Getter
	was  Executables
}

// compare is for one path. Either side may be nil.
func (d *differ) compare(ctx context.Context, name string, old *Entry, now *source) (err error) {
	wasFolder, isFolder := old != nil && old.Kind == Folder, now != nil && now.info.IsDir()
	switch wasExecutable, _ := d.was.has(name); {
	case old != nil && now != nil && !wasFolder && !isFolder:
		if old.CID != now.link.Cid || wasExecutable != now.executable() {
			d.Changed = append(d.Changed, name)
		}
		return nil
	case old != nil && !wasFolder:
		d.Removed = append(d.Removed, name)
	case now != nil && !isFolder:
		d.Added = append(d.Added, name)
	}
	var before []Entry
	if wasFolder {
		if before, err = List(ctx, d.from, old.CID); err != nil {
			return err
		}
		if len(before) == 0 && !isFolder {
			d.Removed = append(d.Removed, name+"/")
		}
	}
	after := map[string]*source{}
	if isFolder {
		for _, child := range now.children {
			after[child.link.Name] = child
		}
		if len(after) == 0 && !wasFolder {
			d.Added = append(d.Added, name+"/")
		}
	}
	for i, e := range before {
		if err := d.compare(ctx, path.Join(name, e.Name), &before[i], after[e.Name]); err != nil {
			return err
		}
		delete(after, e.Name)
	}
	for added, child := range after {
		if err := d.compare(ctx, path.Join(name, added), nil, child); err != nil {
			return err
		}
	}
	return nil
}
