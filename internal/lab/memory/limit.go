// Package memory finds how much memory the process may take, and keeps it within that.
package memory

import (
	"cmp"
	"fmt"
	"io/fs"
	"math"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"
	physical "github.com/pbnjay/memory"
)

// mappingSlack is what a limit on mappings loses to threads' stacks, and to the runtime's
// mapping its heap 64 MiB at a time.
const mappingSlack = 128 << 20

// Limit is how much more memory the process may take.
type Limit struct {
	Bytes int64
	// Source says what sets the limit, such as "ulimit -v".
	Source string
}

func (l Limit) String() string {
	return fmt.Sprintf("%s leaves %s", l.Source, Format(float64(l.Bytes)))
}

// Format words an amount of memory.
func Format(bytes float64) string { return humanize.IBytes(uint64(max(0, min(bytes, 1<<62)))) }

// Available returns the tightest of the limits on this process. Swap does not count: a
// simulation that touches its memory at random would crawl.
func Available() Limit {
	machine := Limit{math.MaxInt, "the address space"}
	if total := physical.TotalMemory(); total > 0 && total < math.MaxInt {
		machine = Limit{int64(total), "this machine"}
	}
	return tightest(machine, os.DirFS("/"))
}

// tightest reads Linux's /proc and /sys. What is missing, as on other systems, sets no limit.
func tightest(machine Limit, root fs.FS) Limit {
	limits := append(cgroupLimits(root), machine)
	if free, ok := number(root, "proc/meminfo", "MemAvailable:"); ok {
		limits = append(limits, Limit{free << 10, "this machine"})
	}
	for _, r := range []struct{ source, limit, used string }{
		{"ulimit -v", "Max address space", "VmSize:"},
		{"ulimit -d", "Max data size", "VmData:"},
	} {
		if limit, ok := number(root, "proc/self/limits", r.limit); ok {
			used, _ := number(root, "proc/self/status", r.used)
			left := max(0, limit-used<<10)
			limits = append(limits, Limit{left - min(left/2, mappingSlack), r.source})
		}
	}
	return slices.MinFunc(limits, func(a, b Limit) int { return cmp.Compare(a.Bytes, b.Bytes) })
}

// cgroupFiles are the names that one version of cgroups has for what is read here.
type cgroupFiles struct{ mount, limit, used, activeCache, inactiveCache string }

var (
	cgroupV1 = cgroupFiles{"sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_active_file ", "total_inactive_file "}
	cgroupV2 = cgroupFiles{"sys/fs/cgroup", "memory.max", "memory.current", "active_file ", "inactive_file "}
)

// cgroupLimits has a limit for each of the process's cgroups, and their ancestors, that sets
// one. A container may see only the top.
func cgroupLimits(root fs.FS) (limits []Limit) {
	groups, _ := fs.ReadFile(root, "proc/self/cgroup")
	for line := range strings.Lines(string(groups)) {
		_, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		controllers, group, _ := strings.Cut(rest, ":")
		files := cgroupV2
		if slices.Contains(strings.Split(controllers, ","), "memory") {
			files = cgroupV1
		} else if controllers != "" {
			continue
		}
		for dir := path.Join(files.mount, path.Clean("/"+group)); len(dir) >= len(files.mount); dir = path.Dir(dir) {
			if limit, ok := number(root, path.Join(dir, files.limit), ""); ok {
				limits = append(limits, Limit{max(0, limit-files.held(root, dir)), "the cgroup's limit"})
			}
		}
	}
	return limits
}

// held is what a cgroup uses, less the page cache, which the kernel would give back.
func (f cgroupFiles) held(root fs.FS, dir string) int64 {
	used, _ := number(root, path.Join(dir, f.used), "")
	active, _ := number(root, path.Join(dir, "memory.stat"), f.activeCache)
	inactive, _ := number(root, path.Join(dir, "memory.stat"), f.inactiveCache)
	return max(0, used-active-inactive)
}

// number returns what follows prefix on a line of a file. "max" and "unlimited" are no numbers.
func number(root fs.FS, file, prefix string) (int64, bool) {
	text, _ := fs.ReadFile(root, file)
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, prefix); ok {
			word, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
			n, err := strconv.ParseInt(word, 10, 64)
			return n, err == nil
		}
	}
	return 0, false
}
