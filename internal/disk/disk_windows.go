package disk

import (
	"errors"
	"os"

	"golang.org/x/sys/windows"
)

// Free is the space that a user can take in dir. Some file systems do not say.
func Free(dir string) (free int64, known bool) {
	var available uint64
	path, err := windows.UTF16PtrFromString(dir)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(path, &available, nil, nil)
	}
	return int64(min(available, 1<<62)), err == nil
}

// TryLock locks f until it is closed, and fails only if another has the lock. The bytes
// that it locks are past any file's end, so that readers are not kept out. They reach to
// the last there can be, which is the one that a node of home format 1 locks.
func TryLock(f *os.File) bool {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 0, 3<<30, &windows.Overlapped{OffsetHigh: 1 << 30})
	return !errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}
