//go:build unix

package content

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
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

// stampOf returns a file's stamp, and when it last changed. It takes in the inode's
// change time, which no program can set back as it can the modification time.
func stampOf(info fs.FileInfo) (mark stamp, changed time.Time, ok bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return mark, changed, false
	}
	ctime := changeTime(stat)
	sum := sha256.Sum256(fmt.Append(nil, stat.Dev, stat.Ino, info.Size(), info.ModTime().UnixNano(), ctime.Nano()))
	return stamp(sum[:]), time.Unix(ctime.Unix()), true
}
