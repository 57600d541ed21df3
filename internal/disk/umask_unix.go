//go:build unix

package disk

import (
	"io/fs"
	"os"
	"regexp"
	"strconv"
	"syscall"
)

// firstUmask is read before any goroutine can make a file, since reading it means setting it.
var firstUmask = func() fs.FileMode {
	umask := syscall.Umask(0o077)
	syscall.Umask(umask)
	return fs.FileMode(umask)
}()

var umaskLine = regexp.MustCompile(`(?m)^Umask:\s+([0-7]+)$`)

// ownUmask follows later changes where the system shows them, as Linux does.
func ownUmask() fs.FileMode {
	status, _ := os.ReadFile("/proc/self/status")
	if line := umaskLine.FindSubmatch(status); line != nil {
		umask, _ := strconv.ParseUint(string(line[1]), 8, 9)
		return fs.FileMode(umask)
	}
	return firstUmask
}
