package store

import (
	"os"

	"golang.org/x/sys/unix"
)

// startWriteBack sets the disk to work on a range now, so that the sync which
// follows has little left to wait for. Only that sync's result matters.
func startWriteBack(f *os.File, offset, length int64) {
	if conn, err := f.SyscallConn(); err == nil {
		_ = conn.Control(func(fd uintptr) {
			_ = unix.SyncFileRange(int(fd), offset, length, unix.SYNC_FILE_RANGE_WRITE)
		})
	}
}
