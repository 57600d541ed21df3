//go:build unix

package disk

import (
	"errors"
	"os"
	"syscall"
)

// Free is the space that a user can take in dir. Some file systems do not say.
func Free(dir string) (free int64, known bool) {
	var stat syscall.Statfs_t
	if err := syscall.Statfs(dir, &stat); err != nil || stat.Blocks == 0 {
		return 0, false
	}
	return int64(min(float64(stat.Bavail)*float64(stat.Bsize), 1<<62)), true
}

// TryLock locks f until it is closed, and fails only if another has the lock.
func TryLock(f *os.File) bool {
	return !errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}
