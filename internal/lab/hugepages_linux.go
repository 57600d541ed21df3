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
	_ = unix.Madvise(make([]byte, 2<<30-1), unix.MADV_HUGEPAGE) // only a hint
	runtime.GC()                                                // the heap now grows into that range
})
