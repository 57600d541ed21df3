package lab

import (
	"runtime"
	"sync"

	"golang.org/x/sys/unix"
)

// preferHugePages asks the kernel to back the next gigabytes of the heap with huge
// pages. A large simulation hops between peers' memory at random, and otherwise spends
// much of its time translating addresses. It takes address space, and no memory.
var preferHugePages = sync.OnceFunc(func() {
	// In pieces, since the runtime clears all of an allocation that overlaps used memory.
	var pieces [32][]byte
	for i := range pieces {
		pieces[i] = make([]byte, 64<<20)
		_ = unix.Madvise(pieces[i], unix.MADV_HUGEPAGE) // only a hint
	}
	runtime.KeepAlive(&pieces)
	runtime.GC() // the heap now grows into that range
})
