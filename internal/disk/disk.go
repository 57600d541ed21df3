// Package disk is what the os package lacks: free space, locks, durable names, and
// errors that are fit to show.
package disk

import (
	"errors"
	"os"
	"runtime"
	"sync/atomic"
)

// OnSync, if set, is told of each file and folder that has been synced. It is for tests that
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
