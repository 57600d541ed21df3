package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/freshet-p2p/freshet/internal/errno"
)

// Describe names a kind of file, for a message.
func Describe(mode fs.FileMode) string {
	switch {
	case mode.IsRegular():
		return "file"
	case mode.IsDir():
		return "folder"
	case mode&fs.ModeSymlink != 0:
		return "link"
	case mode&fs.ModeSocket != 0:
		return "socket"
	case mode&fs.ModeNamedPipe != 0:
		return "named pipe"
	case mode&fs.ModeDevice != 0:
		return "device"
	}
	return "special file"
}

// Error restates an error with the path quoted. The os package's own print
// it as it is, control characters and all. Nil stays nil.
func Error(verb, path string, err error) error {
	switch e := err.(type) { //nolint:errorlint // only the os package's own wrapper is to go
	case nil:
		return nil
	case *fs.PathError:
		err = e.Err
	case *os.LinkError:
		err = e.Err
	}
	mend := ""
	switch {
	case errors.Is(err, fs.ErrPermission):
		mend = "; check its permissions for the user that runs the node"
	case errno.DiskFull(err):
		mend = "; free some space on that disk and try again"
	}
	return fmt.Errorf("%s %q: %w%s", verb, path, err, mend)
}
