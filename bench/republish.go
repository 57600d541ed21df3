//go:build linux

package main

import (
	"encoding/binary"
	"io/fs"
	"path/filepath"
	"syscall"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

// fileAge is how old the files are at the first publish. A program cannot trust a
// timestamp that a further write might leave as it is, and the coarsest count in 2 s.
const fileAge = 3 * time.Second

var (
	republish = work{
		name:    "republish",
		summary: "Publish the 5,000 files again after an edit to one",
		rows:    []*row{republishTime, republishOpened, republishRead},
		systems: []system{{name: subject, run: runRepublish}},
	}
	republishTime   = &row{name: "Publish 5,000 files again after an edit to one", unit: "s"}
	republishOpened = &row{name: "Files of the tree that are opened", targets: []target{atMost(1)}}
	republishRead   = &row{name: "All that the node reads meanwhile: that file, its stamps and the folders' blocks", unit: "KiB"}
)

func runRepublish(t *trial) error {
	folder, err := t.TempDir()
	if err != nil {
		return err
	}
	t.data = rig.NewData(folder) // the edit must not reach other works
	set, err := smallFiles(t, 1)
	if err != nil {
		return err
	}
	node, err := t.Serve()
	if err != nil {
		return err
	}
	if err := t.Sleep(fileAge); err != nil {
		return err
	}
	if _, err := node.Publish(set.Path); err != nil {
		return err
	}
	if err := set.Edit(t.Context()); err != nil {
		return err
	}
	opens, err := watchOpens(set.Path)
	if err != nil {
		return err
	}
	defer syscall.Close(int(opens))
	before, err := node.BytesRead()
	if err != nil {
		return err
	}
	v, err := timedAdd(t, republishTime, freshetPeer{node}, set)
	if err != nil {
		return err
	}
	after, err := node.BytesRead()
	if err != nil {
		return err
	}
	t.record(republishRead, float64(after-before)/kib)
	t.record(republishOpened, float64(opens.count()))
	return set.Verify(t.Context(), node.Gateway+ref(v))
}

// openings is an inotify descriptor that hears of every open under a folder.
type openings int

func watchOpens(root string) (openings, error) {
	fd, err := syscall.InotifyInit1(syscall.IN_NONBLOCK | syscall.IN_CLOEXEC)
	if err != nil {
		return 0, err
	}
	return openings(fd), filepath.WalkDir(root, func(path string, d fs.DirEntry, err error) error {
		if err == nil && d.IsDir() {
			_, err = syscall.InotifyAddWatch(fd, path, syscall.IN_OPEN)
		}
		return err
	})
}

// count is how many files, not folders, have been opened.
func (o openings) count() (files int) {
	buffer := make([]byte, 64*kib)
	for n, _ := syscall.Read(int(o), buffer); n > 0; n, _ = syscall.Read(int(o), buffer) {
		for events := buffer[:n]; len(events) > 0; {
			mask, nameLength := binary.NativeEndian.Uint32(events[4:]), binary.NativeEndian.Uint32(events[12:])
			if mask&syscall.IN_ISDIR == 0 {
				files++
			}
			events = events[syscall.SizeofInotifyEvent+nameLength:]
		}
	}
	return files
}
