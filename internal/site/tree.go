package site

import (
	"context"
	"errors"
	"io/fs"
	"slices"
	"strings"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
)

const (
	// maxLinks is how many links one path may lead through, as on Linux.
	maxLinks = 40
	// maxTarget is the most bytes in a link's target.
	maxTarget = 4096
	// maxDepth is how many folders deep a path may lead.
	maxDepth = 257
)

// Tree finds paths under a root, through the links that stay under it. It remembers
// what it has found, so it is for one request, and not for concurrent use.
type Tree struct {
	root    cid.Cid
	blocks  block.Getter
	entries map[step]content.Entry // with no CID if absent
}

// step is a name in a folder.
type step struct {
	folder cid.Cid
	name   string
}

// NewTree reads nothing yet.
func NewTree(blocks block.Getter, root cid.Cid) *Tree {
	return &Tree{root, blocks, map[step]content.Entry{}}
}

// Place is an entry and the way to it: the root, the folders between, and the entry
// itself. None but the last is a link. An empty Place is an absent entry.
type Place []content.Entry

// Entry is what is at p, which must not be empty. It does not give a file's size.
func (p Place) Entry() content.Entry { return p[len(p)-1] }

// Is reports whether something of this kind is at p.
func (p Place) Is(kind content.Kind) bool { return len(p) > 0 && p.Entry().Kind == kind }

// Find returns the file or folder that a path leads to. A link that is absolute, leads
// above the root or goes round in a circle leads nowhere.
func (t *Tree) Find(ctx context.Context, path string) (Place, error) {
	return t.walk(ctx, nil, path, true)
}

// FindLink is Find, but does not follow a link at the path's end.
func (t *Tree) FindLink(ctx context.Context, path string) (Place, error) {
	return t.walk(ctx, nil, path, false)
}

// Beside returns the file in the same folder that has file's name and a suffix.
func (t *Tree) Beside(ctx context.Context, file Place, suffix string) (Place, error) {
	if len(file) < 2 {
		return nil, nil
	}
	return t.file(ctx, file[:len(file)-1], file.Entry().Name+suffix)
}

// file is walk for a caller that has no use for a folder.
func (t *Tree) file(ctx context.Context, from Place, path string) (Place, error) {
	at, err := t.walk(ctx, from, path, true)
	if !at.Is(content.File) {
		return nil, err
	}
	return at, nil
}

// walk starts at the root if from is empty.
func (t *Tree) walk(ctx context.Context, from Place, path string, followLast bool) (Place, error) {
	at := slices.Clone(from)
	if len(at) == 0 {
		root, err := t.entry(ctx, step{t.root, ""})
		if err != nil {
			return nil, err
		}
		at = Place{root}
	}
	for names, links := segments(path), 0; len(names) > 0; {
		name := names[0]
		names = names[1:]
		switch {
		case !at.Is(content.Folder), len(at) > maxDepth, name == ".." && len(at) == 1:
			return nil, nil
		case name == "..":
			at = at[:len(at)-1]
			continue
		}
		e, err := t.entry(ctx, step{at.Entry().CID, name})
		switch {
		case err != nil || !e.CID.Defined():
			return nil, err
		case e.Kind != content.Link || len(names) == 0 && !followLast:
			at = append(at, e)
		case links == maxLinks || e.Target == "" || e.Target[0] == '/' || len(e.Target) > maxTarget:
			return nil, nil
		default:
			names, links = append(segments(e.Target), names...), links+1
		}
	}
	return at, nil
}

// entry describes the folder itself if the step has no name.
func (t *Tree) entry(ctx context.Context, s step) (content.Entry, error) {
	if e, ok := t.entries[s]; ok {
		return e, nil
	}
	id, err := content.Lookup(ctx, t.blocks, s.folder, s.name)
	e := content.Entry{CID: id, Kind: content.File}
	switch {
	case errors.Is(err, fs.ErrNotExist):
		e, err = content.Entry{}, nil
	case err == nil && id.Type() != cid.Raw: // which can only be a file, so it is not fetched
		e, err = content.Stat(ctx, t.blocks, id)
	}
	if err != nil {
		return content.Entry{}, err
	}
	e.Name = s.name
	t.entries[s] = e
	return e, nil
}

// segments returns the names in a path.
func segments(path string) []string {
	return slices.DeleteFunc(strings.Split(path, "/"), func(name string) bool { return name == "" || name == "." })
}
