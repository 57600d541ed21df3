package content

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/ignore"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// source is a file, folder or link on disk that is to be imported.
type source struct {
	path     string
	name     string // within the tree, with slashes; "." for its root
	info     fs.FileInfo
	target   string    // of a link
	children []*source // of a folder

	link ipld.Link // to its blocks, once they are made; named from the start
}

func (src *source) executable() bool {
	return src.info.Mode().IsRegular() && src.info.Mode()&0o100 != 0
}

// scanner lists a tree before any of it is read, so that a total is known and
// whatever cannot be imported is named at once.
type scanner struct {
	opts     ImportOptions
	excluded fs.FileInfo // nil if nothing is

	rules ignore.Rules

	files           []*source
	hidden, ignored int
	extent          extent
}

func (s *scanner) scan(ctx context.Context, path string) (*source, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, disk.Error("read", path, err)
	}
	if s.opts.Exclude != "" {
		if s.excluded, err = os.Stat(s.opts.Exclude); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, disk.Error("read", s.opts.Exclude, err)
		}
	}
	if inside, err := s.leadsIntoExcluded(path); err != nil {
		return nil, err
	} else if inside {
		return nil, fmt.Errorf("%q is within the node's home, which holds its keys; publish from somewhere else", path)
	}
	if s.rules, err = ignore.Load(path, s.opts.Hidden, s.opts.Patterns); err != nil {
		return nil, err
	}
	root := &source{path: path, name: ".", info: info}
	return root, s.add(ctx, root, nil)
}

// add takes in src, which lies in these folders, and all that is under it.
func (s *scanner) add(ctx context.Context, src *source, parents []fs.FileInfo) (err error) {
	var bytes int64
	switch mode := src.info.Mode(); {
	case mode.IsDir():
		err = s.addChildren(ctx, src, parents)
	case mode.IsRegular():
		s.files, bytes = append(s.files, src), src.info.Size()
	case mode&fs.ModeSymlink != 0:
		src.target, err = os.Readlink(src.path)
		err = readError(src.path, err)
	default:
		err = fmt.Errorf("%q is a %s, which cannot be published; move it away", src.path, disk.Describe(mode))
	}
	if err != nil {
		return err
	}
	return s.extent.grow(bytes)
}

func (s *scanner) addChildren(ctx context.Context, folder *source, parents []fs.FileInfo) error {
	if slices.ContainsFunc(parents, func(parent fs.FileInfo) bool { return os.SameFile(parent, folder.info) }) {
		return fmt.Errorf("%q leads back to a folder that holds it; remove that link, or %w", folder.path, mend.KeepSymlinks)
	}
	if len(parents) > maxDepth {
		return fmt.Errorf("%q: %w", folder.path, errTooDeep)
	}
	entries, err := os.ReadDir(folder.path)
	if err != nil {
		return readError(folder.path, err)
	}
	parents = append(parents, folder.info)
	// Not filepath.Join, which would cancel a ".." against a link before it.
	prefix := strings.TrimSuffix(folder.path, string(filepath.Separator)) + string(filepath.Separator)
	for _, entry := range entries {
		if err := context.Cause(ctx); err != nil {
			return err
		}
		child := &source{path: prefix + entry.Name(), name: strings.TrimPrefix(folder.name+"/"+entry.Name(), "./"), link: ipld.Link{Name: entry.Name()}}
		switch s.rules.Judge(child.name, disk.IsFolder(child.path, entry, s.opts.FollowSymlinks)) {
		case ignore.Dotfile:
			s.hidden++
			continue
		case ignore.Excluded:
			s.ignored++
			continue
		case ignore.Published:
		}
		if wanted, err := s.inspect(child); err != nil {
			return err
		} else if !wanted {
			continue
		}
		if err := s.add(ctx, child, parents); err != nil {
			return err
		}
		folder.children = append(folder.children, child)
	}
	return nil
}

// inspect fills in src.info, and reports whether src belongs in the tree.
func (s *scanner) inspect(src *source) (wanted bool, err error) {
	if src.info, err = os.Lstat(src.path); err != nil {
		return false, readError(src.path, err)
	}
	if src.info.Mode()&fs.ModeSymlink == 0 || !s.opts.FollowSymlinks {
		return !os.SameFile(src.info, s.excluded), nil
	}
	if src.info, err = os.Stat(src.path); err != nil {
		if _, err := os.Lstat(src.path); err != nil {
			return false, readError(src.path, err)
		}
		return false, fmt.Errorf("%w; mend that link, or %w", disk.Error("follow", src.path, err), mend.KeepSymlinks)
	}
	inside, err := s.leadsIntoExcluded(src.path)
	return !inside, err
}

// leadsIntoExcluded reports whether path, by whatever links, ends at the
// excluded folder or under it.
func (s *scanner) leadsIntoExcluded(path string) (bool, error) {
	if s.excluded == nil {
		return false, nil
	}
	at, err := resolve(path)
	if err != nil {
		return false, readError(path, err)
	}
	for ; ; at = filepath.Dir(at) {
		if info, err := os.Stat(at); err == nil && os.SameFile(info, s.excluded) {
			return true, nil
		}
		if at == filepath.Dir(at) {
			return false, nil
		}
	}
}

// resolve returns the absolute path, free of links, to the same thing as path.
func resolve(path string) (string, error) {
	path, err := filepath.EvalSymlinks(path)
	if err != nil || filepath.IsAbs(path) {
		return path, err
	}
	here, err := os.Getwd()
	if err == nil {
		here, err = filepath.EvalSymlinks(here)
	}
	return filepath.Join(here, path), err
}

// readError explains a failure to read something that was there a moment ago.
func readError(path string, err error) error {
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return changed(path)
	}
	return disk.Error("read", path, err)
}

func changed(path string) error {
	return fmt.Errorf("%q %w; try again once it is still", path, ErrChanged)
}
