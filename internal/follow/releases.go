package follow

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strconv"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// The entries of a release directory, besides its versions.
const (
	lockFile = "follower.lock" // also marks the folder as a release directory
	draftDir = "next"
	newLink  = "link"
)

// releasePattern matches NAME.VERSION.RANDOM. The last part lets a version be made
// again, to undo a local edit, while the first making is in use.
var releasePattern = regexp.MustCompile(`^([0-9a-z]+)\.([0-9]+)\.[0-9A-Z]{8}$`)

// releaseDir keeps versions of a name in a hidden folder beside a symbolic link, which it
// switches from one to the next by a rename. The link's text is all of its state, so
// there is no moment at which a crash leaves the two at odds.
//
// A link suits better than an exchange of folders, which few file systems offer, and
// which moves the old version from under a reader that has resolved its path.
type releaseDir struct {
	link string
	dir  string
	name string
	lock *os.File
}

// release is a folder in a release directory, which holds one whole version under the link's own name.
type release struct {
	folder  string
	name    string
	version uint64
}

func parseRelease(folder string) (release, bool) {
	parts := releasePattern.FindStringSubmatch(folder)
	if parts == nil {
		return release{}, false
	}
	version, err := strconv.ParseUint(parts[2], 10, 64)
	return release{folder, parts[1], version}, err == nil
}

// openReleaseDir takes charge of path for the versions of a name, until it is closed. The
// path must be absent, an empty folder, or the link of an earlier follower of that name.
func openReleaseDir(path, name string) (*releaseDir, error) {
	if runtime.GOOS == "windows" {
		return nil, fmt.Errorf("on Windows, a folder cannot be switched in one step; %w", mend.ExportEachVersion)
	}
	link, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	d := &releaseDir{link: link, dir: filepath.Join(filepath.Dir(link), "."+filepath.Base(link)+".freshet"), name: name}
	if _, err := d.shown(); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(d.dir, 0o777); err != nil {
		return nil, disk.Error("create", d.dir, err)
	}
	found, err := os.ReadDir(d.dir)
	if err != nil {
		return nil, disk.Error("list", d.dir, err)
	}
	if len(found) > 0 && !slices.ContainsFunc(found, func(e fs.DirEntry) bool { return e.Name() == lockFile }) {
		return nil, fmt.Errorf("the versions belong in %q, which freshet did not make; move that away or choose another path", d.dir)
	}
	if d.lock, err = os.OpenFile(filepath.Join(d.dir, lockFile), os.O_RDWR|os.O_CREATE, 0o600); err != nil {
		return nil, disk.Error("lock", d.dir, err)
	}
	if !disk.TryLock(d.lock) {
		d.lock.Close()
		return nil, fmt.Errorf("another follower is keeping %q; %w or choose another path", link, mend.StopFollower)
	}
	return d, nil
}

// Close lets another follower take over. The link and the versions stay.
func (d *releaseDir) Close() error { return d.lock.Close() }

// shown returns the release that the link leads to, which is zero if there is none
// yet. It fails if the path holds anything that is not ours to replace.
func (d *releaseDir) shown() (release, error) {
	info, err := os.Lstat(d.link)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return release{}, nil
	case err != nil:
		return release{}, disk.Error("read", d.link, err)
	case info.IsDir():
		if here, _ := os.Stat("."); os.SameFile(here, info) {
			return release{}, fmt.Errorf("%q is the working folder, which cannot be switched; choose a path inside it", d.link)
		}
		if found, err := os.ReadDir(d.link); err != nil || len(found) == 0 {
			return release{}, disk.Error("list", d.link, err)
		}
	}
	text, _ := os.Readlink(d.link)
	r, ok := parseRelease(filepath.Base(filepath.Dir(text)))
	switch {
	case !ok || text != d.linkText(r.folder):
		return release{}, fmt.Errorf("%q is a %s that freshet did not make; move it away or choose another path", d.link, disk.Describe(info.Mode()))
	case r.name != d.name:
		return release{}, fmt.Errorf("%q follows another name, %s; remove that link or choose another path", d.link, r.name)
	}
	return r, nil
}

// linkText is relative, so that the folder above can be moved, or mounted elsewhere.
func (d *releaseDir) linkText(folder string) string {
	return filepath.Join(filepath.Base(d.dir), folder, filepath.Base(d.link))
}

func (d *releaseDir) releases() (all []release) {
	found, _ := os.ReadDir(d.dir)
	for _, entry := range found {
		if r, ok := parseRelease(entry.Name()); ok {
			all = append(all, r)
		}
	}
	return all
}

// newest is the highest version that has been in the directory, or 0.
func (d *releaseDir) newest() (version uint64) {
	for _, r := range d.releases() {
		if r.name == d.name {
			version = max(version, r.version)
		}
	}
	return version
}

// draft returns the paths with which [Node.Mirror] is to write the next version.
func (d *releaseDir) draft() (target, base string, err error) {
	r, err := d.shown()
	if r.folder != "" {
		base = filepath.Join(d.dir, r.folder, filepath.Base(d.link))
	}
	return filepath.Join(d.dir, draftDir, filepath.Base(d.link)), base, err
}

// switchTo puts the finished draft in place as a version. The one that it replaces stays,
// for readers that are in the midst of it. So do older ones, until prune leaves keep of them in all.
func (d *releaseDir) switchTo(version uint64, keep int) (prune func() error, err error) {
	previous, err := d.shown()
	if err != nil {
		return nil, err
	}
	folder := fmt.Sprintf("%s.%d.%.8s", d.name, version, rand.Text())
	draft, whole := filepath.Join(d.dir, draftDir), filepath.Join(d.dir, folder)
	_ = disk.SyncFolder(draft) // not every file system syncs folders
	if err := os.Rename(draft, whole); err != nil {
		return nil, disk.Error("rename", draft, err)
	}
	_ = disk.SyncFolder(d.dir)
	if err := d.point(folder); err != nil {
		_ = os.Rename(whole, draft) // for the next try
		return nil, disk.Error("switch", d.link, err)
	}
	_ = disk.SyncFolder(filepath.Dir(d.link))
	return func() error { return d.prune(release{folder, d.name, version}, previous, keep) }, nil
}

func (d *releaseDir) point(folder string) error {
	fresh := filepath.Join(d.dir, newLink)
	_ = os.Remove(fresh) // left by a crash
	if err := os.Symlink(d.linkText(folder), fresh); err != nil {
		return err
	}
	if info, err := os.Lstat(d.link); err == nil && info.IsDir() {
		if err := os.Remove(d.link); err != nil { // which takes only an empty one
			return err
		}
	}
	return os.Rename(fresh, d.link)
}

// prune keeps one release of each of the newest older versions. A version is made again at each
// start, which must not push those out.
func (d *releaseDir) prune(current, previous release, keep int) (err error) {
	all := d.releases()
	slices.SortFunc(all, func(a, b release) int { return cmp.Compare(b.version, a.version) })
	kept := map[uint64]bool{current.version: true}
	if previous.folder != "" {
		kept[previous.version] = true
	}
	for _, r := range all {
		switch path := filepath.Join(d.dir, r.folder); {
		case r == current || r == previous:
		case r.name == d.name && !kept[r.version] && len(kept) <= keep && keep > 1:
			kept[r.version] = true
		default:
			err = cmp.Or(disk.Error("remove", path, os.RemoveAll(path)), err)
		}
	}
	return err
}

// id tells this follower from others, and outlasts it. The host is part of it, since the folder
// may have come with a disk image.
func (d *releaseDir) id(host string) uint64 {
	token, _ := io.ReadAll(io.NewSectionReader(d.lock, 0, 64))
	if len(token) == 0 {
		token = []byte(rand.Text())
		_, _ = d.lock.WriteAt(token, 0) // if it is lost, the next run is a new follower
	}
	sum := sha256.Sum256(fmt.Append(token, host, d.link))
	return binary.BigEndian.Uint64(sum[:])
}
