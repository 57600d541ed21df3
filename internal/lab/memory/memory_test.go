package memory

import (
	"context"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"
)

func TestTightest(t *testing.T) {
	const mib = 1 << 20
	for want, files := range map[Limit]map[string]string{
		{8192 * mib, "the board"}: {},
		{2048 * mib, "this machine"}: {
			"proc/meminfo":             "MemFree:  1 kB\nMemAvailable:   2097152 kB\n",
			"proc/self/limits":         "Max address space         unlimited            unlimited            bytes\n",
			"proc/self/cgroup":         "0::/\n",
			"sys/fs/cgroup/memory.max": "max\n",
		},
		{1024*mib - mappingSlack, "ulimit -v"}: {
			"proc/self/limits": "Max address space         3221225472           unlimited            bytes\n",
			"proc/self/status": "VmSize:\t 2097152 kB\n",
		},
		{50 * mib, "ulimit -d"}: {
			"proc/self/limits": "Max data size             209715200            209715200            bytes\n",
			"proc/self/status": "VmData:\t  102400 kB\n",
		},
		{700, "the cgroup's limit"}: { // an ancestor's, with its page cache counted as free
			"proc/self/cgroup":               "0::/a/b\n",
			"sys/fs/cgroup/a/b/memory.max":   "5000\n",
			"sys/fs/cgroup/a/memory.max":     "1000\n",
			"sys/fs/cgroup/a/memory.current": "600\n",
			"sys/fs/cgroup/a/memory.stat":    "anon 300\ninactive_file 200\nactive_file 100\n",
		},
		{900, "the cgroup's limit"}: { // version 1, in a container
			"proc/self/cgroup":                           "5:cpu:/x\n4:memory:/docker/x\n",
			"sys/fs/cgroup/memory/memory.limit_in_bytes": "1000\n",
			"sys/fs/cgroup/memory/memory.usage_in_bytes": "100\n",
		},
	} {
		root := fstest.MapFS{}
		for name, text := range files {
			root[name] = &fstest.MapFile{Data: []byte(text)}
		}
		if got := tightest(Limit{8192 * mib, "the board"}, root); got != want {
			t.Errorf("got %#v, want %#v", got, want)
		}
	}
}

func TestGuardStopsWhatOutgrowsTheLimit(t *testing.T) {
	ctx, stop := Limit{32 << 20, "the test"}.Guard(t.Context(), 1<<20)
	defer stop()
	held := make([]byte, 28<<20)
	runtime.GC()
	<-ctx.Done()
	runtime.KeepAlive(held)
	if err := context.Cause(ctx); !strings.Contains(err.Error(), "estimate of 1.0 MiB of memory, and the test leaves 32 MiB") {
		t.Error(err)
	}
}
