// Package disk is what the os package lacks: free space, locks, durable names, and
// errors that are fit to show.
package disk

import (
	"errors"
	"io/fs"
	"os"
	"runtime"
	"sync/atomic"
)

// OnSync is told, if set, of each file and folder that has been synced. It is for tests that
// cut the power.
var OnSync atomic.Pointer[func(*os.File)]

// Sync makes a file's bytes durable. Every sync in a home goes through this package.
func Sync(f *os.File) error {
	err := f.Sync()
	if observe := OnSync.Load(); observe != nil && err == nil {
		(*observe)(f)
	}
	return err
}

// SyncFolder makes the names in dir durable.
func SyncFolder(dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a folder
	}
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := Sync(f); !errors.Is(err, errors.ErrUnsupported) {
		return err
	}
	return nil
}

// IsFolder reports whether the entry at path is a folder or, if links are followed, leads to one.
func IsFolder(path string, entry fs.DirEntry, followLinks bool) bool {
	if followLinks && entry.Type() == fs.ModeSymlink {
		info, err := os.Stat(path)
		return err == nil && info.IsDir()
	}
	return entry.IsDir()
}
