// Package powercut shows tests what a folder would hold after a power cut. It follows every
// [disk.Sync], and assumes no more than POSIX promises: a file has the bytes, and a folder the
// names, that it had when it was last synced.
package powercut

import (
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// Image is the files of a folder, by their paths.
type Image map[string][]byte

// inode is a file or folder, under whatever names.
type inode struct {
	file   *os.File // held open, so that it can be read once it is removed, and its number is not used again
	info   os.FileInfo
	synced state
}

type state struct {
	bytes []byte
	names map[string]*inode
}

// Disk follows one folder.
type Disk struct {
	mu     sync.Mutex
	root   string
	inodes []*inode // the root's first
}

// Follow takes all that is now in root for durable, and calls step after each sync in it, until the
// test ends. Only step may call [Disk.Cut], and nothing is synced while it runs.
func Follow(tb testing.TB, root string, step func(*Disk)) {
	d := &Disk{root: root}
	d.find(root)
	for i := 0; i < len(d.inodes); i++ { //nolint:intrange // reading a folder adds more
		d.inodes[i].synced = d.read(d.inodes[i])
	}
	observe := func(f *os.File) {
		d.mu.Lock()
		defer d.mu.Unlock()
		info, err := f.Stat()
		if err != nil {
			return
		}
		d.Cut(nil) // which meets every new file
		if n := d.known(info); n != nil {
			n.synced = d.read(n)
			step(d)
		}
	}
	disk.OnSync.Store(&observe)
	tb.Cleanup(func() {
		disk.OnSync.Store(nil)
		for _, n := range d.inodes {
			n.file.Close()
		}
	})
}

func (d *Disk) known(info os.FileInfo) *inode {
	if i := slices.IndexFunc(d.inodes, func(n *inode) bool { return os.SameFile(n.info, info) }); i >= 0 {
		return d.inodes[i]
	}
	return nil
}

// find returns nil for a path that has gone, or is a socket.
func (d *Disk) find(path string) *inode {
	f, err := os.Open(path)
	if err != nil {
		return nil
	}
	info, _ := f.Stat()
	if n := d.known(info); n != nil {
		f.Close()
		return n
	}
	d.inodes = append(d.inodes, &inode{file: f, info: info})
	return d.inodes[len(d.inodes)-1]
}

// read returns what an inode holds now. Folders are taken never to be renamed.
func (d *Disk) read(n *inode) (now state) {
	if !n.info.IsDir() {
		now.bytes, _ = io.ReadAll(io.NewSectionReader(n.file, 0, 1<<40))
		return now
	}
	now.names = map[string]*inode{}
	entries, _ := os.ReadDir(n.file.Name())
	for _, entry := range entries {
		if child := d.find(filepath.Join(n.file.Name(), entry.Name())); child != nil {
			now.names[entry.Name()] = child
		}
	}
	return now
}

// Lose returns what is left if all that was not synced is lost.
func (d *Disk) Lose() Image { return d.image(func(n *inode) state { return n.synced }) }

// Cut returns what is left if, by chance, some folders and some sectors of files were written
// though not synced. With no rng all were, as when only the process is killed.
func (d *Disk) Cut(rng *rand.Rand) Image {
	const sector = 512
	return d.image(func(n *inode) state {
		now := d.read(n)
		switch {
		case rng == nil:
		case rng.IntN(3) == 0:
			return n.synced
		case !n.info.IsDir():
			for at := 0; at < len(now.bytes); at += sector {
				if part := now.bytes[at:min(at+sector, len(now.bytes))]; rng.IntN(2) == 0 {
					clear(part)
					copy(part, n.synced.bytes[min(at, len(n.synced.bytes)):])
				}
			}
		}
		return now
	})
}

func (d *Disk) image(left func(*inode) state) Image {
	image := Image{}
	var add func(string, *inode)
	add = func(path string, n *inode) {
		s := left(n)
		if !n.info.IsDir() {
			image[path] = s.bytes
		}
		for _, name := range slices.Sorted(maps.Keys(s.names)) {
			add(filepath.Join(path, name), s.names[name])
		}
	}
	add("", d.inodes[0])
	return image
}

// Write puts the image's files in a new folder.
func (image Image) Write(tb testing.TB) (dir string) {
	dir = tb.TempDir()
	for path, data := range image {
		path = filepath.Join(dir, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			tb.Fatal(err)
		}
		if err := os.WriteFile(path, data, 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return dir
}
