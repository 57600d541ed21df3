//go:build unix

package content

import (
	"errors"
	"io/fs"
	"os"
	"syscall"
)

// diskFree is the space that a user can take in dir. Some file systems do not say.
func diskFree(dir string) (free int64, known bool) {
	var disk syscall.Statfs_t
	if err := syscall.Statfs(dir, &disk); err != nil || disk.Blocks == 0 {
		return 0, false
	}
	return int64(min(float64(disk.Bavail)*float64(disk.Bsize), 1<<62)), true
}

// tryLock locks f until it is closed, and fails only if another has the lock.
func tryLock(f *os.File) bool {
	return !errors.Is(syscall.Flock(int(f.Fd()), syscall.LOCK_EX|syscall.LOCK_NB), syscall.EWOULDBLOCK)
}

// isOursAlone reports whether a file is this user's, and has no other name.
func isOursAlone(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && stat.Nlink == 1
}
