//go:build unix

package watch

import (
	"io/fs"
	"syscall"
)

// inode returns a file's number, and whether it has other names.
func inode(info fs.FileInfo) (number uint64, linked bool) {
	stat, ok := info.Sys().(*syscall.Stat_t)
	if !ok {
		return 0, false
	}
	return stat.Ino, info.Mode().IsRegular() && stat.Nlink > 1
}
