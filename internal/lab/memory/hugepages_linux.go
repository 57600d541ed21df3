package memory

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// preferHugePages asks the kernel to back the heap's next bytes with huge pages. A large
// simulation hops between peers' memory at random, and otherwise spends much of its time
// translating addresses. It takes address space, and no memory.
func preferHugePages(bytes int64) {
	// In pieces, since the runtime clears all of an allocation that overlaps used memory.
	const piece, most = 64 << 20, 2 << 30
	pieces := make([][]byte, min(bytes, most)/piece)
	for i := range pieces {
		pieces[i] = make([]byte, piece)
		_ = unix.Madvise(pieces[i], unix.MADV_HUGEPAGE) // only a hint
	}
	runtime.KeepAlive(pieces)
	runtime.GC() // the heap now grows into that range
}
