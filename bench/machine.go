//go:build linux

package main

import (
	"fmt"
	"os"
	"regexp"
	"runtime"

	"github.com/dustin/go-humanize"
	"golang.org/x/sys/unix"
)

var (
	cpuModel    = regexp.MustCompile(`(?m)^model name\s*: (.+)$`)
	fileSystems = map[int64]string{
		unix.EXT4_SUPER_MAGIC: "ext4", unix.XFS_SUPER_MAGIC: "XFS", unix.BTRFS_SUPER_MAGIC: "Btrfs",
		unix.OVERLAYFS_SUPER_MAGIC: "overlayfs", unix.TMPFS_MAGIC: "tmpfs, where a sync costs nothing",
	}
)

// describeMachine says what it can find out about the hardware, and about the disk under folder.
func describeMachine(folder string) string {
	text := fmt.Sprintf("%d cores (%s)", runtime.NumCPU(), runtime.GOARCH)
	info, _ := os.ReadFile("/proc/cpuinfo")
	if model := cpuModel.FindSubmatch(info); model != nil {
		text += " of " + string(model[1])
	}
	if system := new(unix.Sysinfo_t); unix.Sysinfo(system) == nil {
		text += ", " + humanize.IBytes(uint64(system.Totalram)*uint64(system.Unit)) + " of memory" //nolint:unconvert // 32 bits on some processors
	}
	if name := new(unix.Utsname); unix.Uname(name) == nil {
		text += ", Linux " + unix.ByteSliceToString(name.Release[:])
	}
	text += ", " + runtime.Version()
	if disk := new(unix.Statfs_t); unix.Statfs(folder, disk) == nil {
		if kind, ok := fileSystems[int64(disk.Type)]; ok { //nolint:unconvert // likewise
			text += ", " + kind
		}
	}
	return text
}
