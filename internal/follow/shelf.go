package follow

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// The entries of a shelf's folder, besides its versions.
const (
	shelfLock  = "follower.lock" // also marks the folder as a shelf
	shelfDraft = "next"
	shelfLink  = "link"
)

// editionPattern matches NAME.VERSION.RANDOM. The last part lets a version be made
// again, to undo a local edit, while the first making is in use.
var editionPattern = regexp.MustCompile(`^([0-9a-z]+)\.([0-9]+)\.[0-9A-Z]{8}$`)

// shelf keeps versions of a name in a hidden folder beside a symbolic link, which it
// switches from one to the next by a rename. The link's text is all of its state, so
// there is no moment at which a crash leaves the two at odds.
//
// A link suits better than an exchange of folders, which few file systems offer, and
// which moves the old version from under a reader that has resolved its path.
type shelf struct {
	link string
	dir  string
	name string
	lock *os.File
}

// edition is a folder on a shelf, which holds one whole version under the link's own name.
type edition struct {
	folder  string
	name    string
	version uint64
}

func parseEdition(folder string) (edition, bool) {
	parts := editionPattern.FindStringSubmatch(folder)
	if parts == nil {
		return edition{}, false
	}
	version, err := strconv.ParseUint(parts[2], 10, 64)
	return edition{folder, parts[1], version}, err == nil
}

// openShelf takes charge of path for the versions of a name, until it is closed. The
// path must be absent, an empty folder, or the link of an earlier shelf of that name.
func openShelf(path, name string) (*shelf, error) {
	if runtime.GOOS == "windows" {
		return nil, errors.New("on Windows, a folder cannot be switched in one step; run `freshet get -o` for each line of `freshet watch`")
	}
	link, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	s := &shelf{link: link, dir: filepath.Join(filepath.Dir(link), "."+filepath.Base(link)+".freshet"), name: name}
	if _, err := s.shown(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return nil, disk.Error("create", s.dir, err)
	}
	found, err := os.ReadDir(s.dir)
	if err != nil {
		return nil, disk.Error("list", s.dir, err)
	}
	if len(found) > 0 && !slices.ContainsFunc(found, func(e fs.DirEntry) bool { return e.Name() == shelfLock }) {
		return nil, fmt.Errorf("the versions belong in %q, which freshet did not make; move that away or choose another path", s.dir)
	}
	if s.lock, err = os.OpenFile(filepath.Join(s.dir, shelfLock), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, disk.Error("lock", s.dir, err)
	}
	if !disk.TryLock(s.lock) {
		s.lock.Close()
		return nil, fmt.Errorf("another `freshet get --follow` is keeping %q; stop it or choose another path", link)
	}
	return s, nil
}

// Close lets another follower take over. The link and the versions stay.
func (s *shelf) Close() error { return s.lock.Close() }

// shown returns the edition that the link leads to, which is zero if there is none
// yet. It fails if the path holds anything that is not the shelf's to replace.
func (s *shelf) shown() (edition, error) {
	info, err := os.Lstat(s.link)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return edition{}, nil
	case err != nil:
		return edition{}, disk.Error("read", s.link, err)
	case info.IsDir():
		if here, _ := os.Stat("."); os.SameFile(here, info) {
			return edition{}, fmt.Errorf("%q is the working folder, which cannot be switched; choose a path inside it", s.link)
		}
		if found, err := os.ReadDir(s.link); err != nil || len(found) == 0 {
			return edition{}, disk.Error("list", s.link, err)
		}
	}
	text, _ := os.Readlink(s.link)
	e, ok := parseEdition(filepath.Base(filepath.Dir(text)))
	switch {
	case !ok || text != s.linkText(e.folder):
		return edition{}, fmt.Errorf("%q is a %s that --follow did not make; move it away or choose another path", s.link, disk.Describe(info.Mode()))
	case e.name != s.name:
		return edition{}, fmt.Errorf("%q follows another name, %s; remove that link or choose another path", s.link, e.name)
	}
	return e, nil
}

// linkText is relative, so that the folder above can be moved, or mounted elsewhere.
func (s *shelf) linkText(folder string) string {
	return filepath.Join(filepath.Base(s.dir), folder, filepath.Base(s.link))
}

func (s *shelf) editions() (all []edition) {
	found, _ := os.ReadDir(s.dir)
	for _, entry := range found {
		if e, ok := parseEdition(entry.Name()); ok {
			all = append(all, e)
		}
	}
	return all
}

// newest is the highest version that has been on the shelf, or 0.
func (s *shelf) newest() (version uint64) {
	for _, e := range s.editions() {
		if e.name == s.name {
			version = max(version, e.version)
		}
	}
	return version
}

// draft returns the paths with which [Node.Mirror] is to write the next version.
func (s *shelf) draft() (target, base string, err error) {
	e, err := s.shown()
	if e.folder != "" {
		base = filepath.Join(s.dir, e.folder, filepath.Base(s.link))
	}
	return filepath.Join(s.dir, shelfDraft, filepath.Base(s.link)), base, err
}

// switchTo puts the finished draft in place as a version. The one that it replaces stays,
// for readers that are in the midst of it. So do older ones, until tidy is called.
func (s *shelf) switchTo(version uint64) (tidy func() error, err error) {
	previous, err := s.shown()
	if err != nil {
		return nil, err
	}
	folder := fmt.Sprintf("%s.%d.%.8s", s.name, version, rand.Text())
	draft, whole := filepath.Join(s.dir, shelfDraft), filepath.Join(s.dir, folder)
	_ = disk.SyncFolder(draft) // not every file system syncs folders
	if err := os.Rename(draft, whole); err != nil {
		return nil, disk.Error("rename", draft, err)
	}
	_ = disk.SyncFolder(s.dir)
	if err := s.point(folder); err != nil {
		_ = os.Rename(whole, draft) // for the next try
		return nil, disk.Error("switch", s.link, err)
	}
	_ = disk.SyncFolder(filepath.Dir(s.link))
	return func() error { return s.removeAllBut(folder, previous.folder) }, nil
}

func (s *shelf) point(folder string) error {
	fresh := filepath.Join(s.dir, shelfLink)
	_ = os.Remove(fresh) // left by a crash
	if err := os.Symlink(s.linkText(folder), fresh); err != nil {
		return err
	}
	if info, err := os.Lstat(s.link); err == nil && info.IsDir() {
		if err := os.Remove(s.link); err != nil { // which takes only an empty one
			return err
		}
	}
	return os.Rename(fresh, s.link)
}

func (s *shelf) removeAllBut(kept ...string) (err error) {
	for _, e := range s.editions() {
		if path := filepath.Join(s.dir, e.folder); !slices.Contains(kept, e.folder) {
			err = cmp.Or(disk.Error("remove", path, os.RemoveAll(path)), err)
		}
	}
	return err
}
