package content

import (
	"errors"
	"io/fs"
	"os"
	"time"

	"golang.org/x/sys/windows"
)

// diskFree is the space that a user can take in dir. Some file systems do not say.
func diskFree(dir string) (free int64, known bool) {
	var available uint64
	path, err := windows.UTF16PtrFromString(dir)
	if err == nil {
		err = windows.GetDiskFreeSpaceEx(path, &available, nil, nil)
	}
	return int64(min(available, 1<<62)), err == nil
}

// tryLock locks f until it is closed, and fails only if another has the lock. The byte
// that it locks is past any file's end, so that readers are not kept out.
func tryLock(f *os.File) bool {
	const flags = windows.LOCKFILE_EXCLUSIVE_LOCK | windows.LOCKFILE_FAIL_IMMEDIATELY
	err := windows.LockFileEx(windows.Handle(f.Fd()), flags, 0, 1, 0, &windows.Overlapped{OffsetHigh: 1 << 30})
	return !errors.Is(err, windows.ERROR_LOCK_VIOLATION)
}

// isOursAlone leaves it to the folder's access list to keep other users out.
func isOursAlone(fs.FileInfo) bool { return true }

// stampOf stamps nothing: a listing here has no time that a program cannot set back, so
// it cannot show that a file is untouched.
func stampOf(fs.FileInfo) (mark stamp, changed time.Time, ok bool) { return mark, changed, false }
