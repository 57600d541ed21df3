package watch

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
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

// everything looks at the whole tree.
func (w *Watcher) everything() snapshot {
	s := snapshot{}
	w.walk(w.path, func(path string, info fs.FileInfo, _ bool) { s[path] = info })
	return s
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
func (w *Watcher) walk(root string, visit func(path string, info fs.FileInfo, anchor bool)) {
	entered := map[string]bool{} // where anchors led, so that loops end
	var step func(path string, anchor bool)
	step = func(path string, anchor bool) {
		info, _ := os.Lstat(path)
		if anchor = anchor || w.opts.FollowSymlinks && info != nil && info.Mode()&fs.ModeSymlink != 0; anchor {
			info, _ = os.Stat(path)
		}
		if w.ignores(info) {
			return
		}
		visit(path, info, anchor)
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
			if !w.hides(entry.Name()) {
				step(path+string(filepath.Separator)+entry.Name(), false)
			}
		}
	}
	step(root, true)
}

func (w *Watcher) hides(name string) bool { return !w.opts.Hidden && strings.HasPrefix(name, ".") }

func (w *Watcher) ignores(info fs.FileInfo) bool {
	return slices.ContainsFunc(w.opts.Ignore, func(ignored fs.FileInfo) bool { return os.SameFile(info, ignored) })
}
