//go:build unix

package content

import (
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"syscall"
	"time"
)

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
