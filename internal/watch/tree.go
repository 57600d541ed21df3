package watch

import (
	"hash/maphash"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/ignore"
)

// snapshot is what was at some paths: nil where there was nothing.
type snapshot map[string]fs.FileInfo

// again looks at the same paths now.
func (s snapshot) again() snapshot {
	now := make(snapshot, len(s))
	for path := range s {
		now[path], _ = os.Stat(path)
	}
	return now
}

// digest stands for the state of some files, in any order.
type digest uint64

var digestSeed = maphash.MakeSeed()

// add passes over a folder's time, as unchanged does.
func (d *digest) add(name string, info fs.FileInfo) {
	state := struct {
		name       string
		mode       fs.FileMode
		number     uint64
		size, time int64
	}{name: name}
	if info != nil {
		state.mode = info.Mode()
		if state.number, _ = inode(info); !info.IsDir() {
			state.size, state.time = info.Size(), info.ModTime().UnixNano()
		}
	}
	*d += digest(maphash.Comparable(digestSeed, state))
}

// everything looks at the whole tree.
func (w *Watcher) everything() (d digest) {
	w.walk(w.path, func(_, name string, info fs.FileInfo, _ bool) { d.add(name, info) })
	return d
}

// unchanged passes over a folder's time, which ignored files move too.
func unchanged(a, b fs.FileInfo) bool {
	if a == nil || b == nil {
		return a == nil && b == nil
	}
	return os.SameFile(a, b) && a.Mode() == b.Mode() &&
		(a.IsDir() || a.Size() == b.Size() && a.ModTime().Equal(b.ModTime()))
}

// walk visits what a publish of root would read, and each folder before listing
// it. An anchor is the root or a followed link: its info is of what it leads to,
// or nil. What cannot be read is skipped, and left for publishing to report.
func (w *Watcher) walk(root string, visit func(path, name string, info fs.FileInfo, anchor bool)) {
	entered := map[string]bool{} // where anchors led, so that loops end
	var step func(path, name string, anchor bool)
	step = func(path, name string, anchor bool) {
		info, _ := os.Lstat(path)
		if anchor = anchor || w.opts.FollowSymlinks && info != nil && info.Mode()&fs.ModeSymlink != 0; anchor {
			info, _ = os.Stat(path)
		}
		if w.ignores(info) {
			return
		}
		visit(path, name, info, anchor)
		if info == nil || !info.IsDir() {
			return
		}
		if anchor {
			target, err := filepath.EvalSymlinks(path)
			if err != nil || entered[target] {
				return
			}
			entered[target] = true
		}
		entries, _ := os.ReadDir(path)
		for _, entry := range entries {
			path, name := path+string(filepath.Separator)+entry.Name(), strings.TrimPrefix(name+"/"+entry.Name(), "./")
			if w.heeds(name, disk.IsFolder(path, entry, w.opts.FollowSymlinks)) {
				step(path, name, false)
			}
		}
	}
	step(root, ".", true)
}

// heeds is for a slash-separated path within the tree.
func (w *Watcher) heeds(name string, isDir bool) bool {
	return name == ignore.File || w.rules.Judge(name, isDir) == ignore.Published
}

func (w *Watcher) ignores(info fs.FileInfo) bool {
	return slices.ContainsFunc(w.opts.Ignore, func(ignored fs.FileInfo) bool { return os.SameFile(info, ignored) })
}
