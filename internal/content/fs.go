package content

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
)

var (
	errNotFolder = errors.New("not a folder")
	errLinkLoop  = fmt.Errorf("more than %d links on the way", maxLinkHops)
	errLinkOut   = fmt.Errorf("a link leads out of the tree: %w", fs.ErrNotExist)
)

// NewFS returns the folder root as a file system, whose reads all end with ctx.
func NewFS(ctx context.Context, g block.Getter, root cid.Cid) fs.ReadLinkFS {
	return &treeFS{ctx, g, root, NewReadAhead()}
}

type treeFS struct {
	ctx   context.Context
	from  block.Getter
	root  cid.Cid
	ahead ReadAhead
}

// Whether to follow a link at the end of a path. Those on the way always are.
const (
	followLast = true
	stopAtLast = false
)

func (t *treeFS) find(op, name string, follow bool) (*Stream, error) {
	if !fs.ValidPath(name) {
		return nil, pathError(op, name, fs.ErrInvalid)
	}
	s, err := t.descend(strings.Split(name, "/"), follow)
	if err != nil {
		return nil, pathError(op, name, err)
	}
	s.Name = path.Base(name)
	return s, nil
}

func (t *treeFS) descend(steps []string, follow bool) (*Stream, error) {
	root, err := Open(t.ctx, t.from, t.root, t.ahead)
	if err != nil {
		return nil, err
	}
	trail, hops := []*Stream{root}, 0
	for len(steps) > 0 {
		at, step := trail[len(trail)-1], steps[0]
		steps = steps[1:]
		switch {
		case at.Kind != Folder:
			return nil, fs.ErrNotExist
		case step == "" || step == ".":
			continue
		case step == ".." && at == root:
			return nil, errLinkOut
		case step == "..":
			trail = trail[:len(trail)-1]
			continue
		case len(trail) > maxDepth+1:
			return nil, errTooDeep
		}
		next, err := t.enter(at, step)
		switch {
		case err != nil:
			return nil, err
		case next.Kind != Link || len(steps) == 0 && !follow:
			trail = append(trail, next)
		case path.IsAbs(next.Target):
			return nil, errLinkOut
		case hops == maxLinkHops:
			return nil, errLinkLoop
		default:
			steps, hops = slices.Concat(strings.Split(next.Target, "/"), steps), hops+1
		}
	}
	return trail[len(trail)-1], nil
}

func (t *treeFS) enter(folder *Stream, name string) (*Stream, error) {
	c, err := folder.root.child(t.ctx, t.from, name)
	switch {
	case err != nil:
		return nil, err
	case !c.Defined():
		return nil, fs.ErrNotExist
	}
	return Open(t.ctx, t.from, c, t.ahead)
}

func (t *treeFS) Open(name string) (fs.File, error) {
	s, err := t.find("open", name, followLast)
	if err != nil {
		return nil, err
	}
	h := &handle{stream: s, path: name}
	if h.ctx, h.cancel = context.WithCancelCause(t.ctx); s.Kind == Folder {
		return &openFolder{handle: h, treeCtx: t.ctx}, nil
	}
	return &openFile{handle: h}, nil
}

func (t *treeFS) Stat(name string) (fs.FileInfo, error) { return t.stat("stat", name, followLast) }

func (t *treeFS) Lstat(name string) (fs.FileInfo, error) { return t.stat("lstat", name, stopAtLast) }

func (t *treeFS) stat(op, name string, follow bool) (fs.FileInfo, error) {
	s, err := t.find(op, name, follow)
	if err != nil {
		return nil, err
	}
	return entryInfo{s.Entry}, nil
}

func (t *treeFS) ReadLink(name string) (string, error) {
	s, err := t.find("readlink", name, stopAtLast)
	switch {
	case err != nil:
		return "", err
	case s.Kind != Link:
		return "", pathError("readlink", name, fs.ErrInvalid)
	}
	return s.Target, nil
}

func (t *treeFS) ReadDir(name string) ([]fs.DirEntry, error) {
	s, err := t.find("readdir", name, followLast)
	if err != nil {
		return nil, err
	}
	entries, err := s.dirEntries(t.ctx, t.ctx)
	return entries, pathError("readdir", name, err)
}

// dirEntries reads the folder under ctx. Its entries can be asked for their sizes until later ends.
func (s *Stream) dirEntries(ctx, later context.Context) ([]fs.DirEntry, error) {
	if s.Kind != Folder {
		return nil, errNotFolder
	}
	listed, err := List(ctx, s.from, s.CID)
	if err != nil {
		return nil, err
	}
	entries := make([]fs.DirEntry, len(listed))
	for i, e := range listed {
		// A caller would join such a name to a path, and land somewhere else.
		if e.Name == "" || e.Name == "." || e.Name == ".." || strings.Contains(e.Name, "/") {
			return nil, malformed(s.CID, fmt.Sprintf("has an entry named %q", e.Name))
		}
		if entries[i] = fs.FileInfoToDirEntry(entryInfo{e}); e.CID.Type() == cid.Raw {
			entries[i] = unreadEntry{entries[i], func() (Entry, error) { return Stat(later, s.from, e.CID) }}
		}
	}
	return entries, nil
}

// unreadEntry is a file of one block, which is fetched only if its size is asked for.
type unreadEntry struct {
	fs.DirEntry
	stat func() (Entry, error)
}

func (u unreadEntry) Info() (fs.FileInfo, error) {
	e, err := u.stat()
	if err != nil {
		return nil, pathError("stat", u.Name(), err)
	}
	e.Name = u.Name()
	return entryInfo{e}, nil
}

func pathError(op, name string, err error) error {
	if err == nil {
		return nil
	}
	return &fs.PathError{Op: op, Path: name, Err: err}
}

// entryInfo is an [fs.FileInfo]. A tree records neither times nor permissions.
type entryInfo struct{ entry Entry }

func (i entryInfo) Name() string       { return i.entry.Name }
func (i entryInfo) Size() int64        { return i.entry.Size }
func (i entryInfo) IsDir() bool        { return i.entry.Kind == Folder }
func (i entryInfo) ModTime() time.Time { return time.Time{} }
func (i entryInfo) Sys() any           { return nil }

func (i entryInfo) Mode() fs.FileMode {
	return [...]fs.FileMode{File: 0o444, Folder: fs.ModeDir | 0o555, Link: fs.ModeSymlink | 0o777}[i.entry.Kind]
}
