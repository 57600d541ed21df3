package store

import (
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages asks for huge pages under a large slice that is yet to be filled. A page
// fault for every 4 KiB would take a third of the time that loading the index does.
func preferHugePages[T entry | slot](s []T) []T {
	const worthwhile = 8 << 20
	if size := cap(s) * int(unsafe.Sizeof(s[0])); size >= worthwhile {
		bytes := unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(s))), size)
		_ = unix.Madvise(bytes[:size-size%os.Getpagesize()], unix.MADV_HUGEPAGE) // only a hint
	}
	return s
}
