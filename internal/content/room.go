package content

import (
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/dustin/go-humanize"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// entryCost is the disk that a file, folder or link is taken to need besides its bytes.
const entryCost = 4 << 10

// freeSpace is disk.Free, but for tests.
var freeSpace = disk.Free

// disk is how much of one a tree needs.
func (x extent) disk() int64 { return x.bytes + int64(x.entries)*entryCost }

// checkRoom refuses what cannot fit in dir, which need not exist yet, and returns how
// much would be left. written is how much is there already, and is asked only at need.
func checkRoom(dir string, whole extent, written func() int64) (spare int64, err error) {
	at := dir
	for _, err := os.Stat(at); err != nil && at != filepath.Dir(at); _, err = os.Stat(at) {
		at = filepath.Dir(at)
	}
	free, known := freeSpace(at)
	if !known {
		return math.MaxInt64, nil
	}
	need := whole.disk()
	if need > free {
		need -= written()
	}
	if need > free {
		return 0, fmt.Errorf("this needs %s in %q, where %s is free; free some space, or choose another disk",
			humanize.IBytes(uint64(need)), dir, humanize.IBytes(uint64(free)))
	}
	return free - need, nil
}

// written is how much of the disk that an entry needs is taken already, at its path
// or in its part file.
func written(path string, size int64) (taken int64) {
	for _, path := range []string{path, partName(path)} {
		if info, err := os.Lstat(path); err == nil {
			taken = max(taken, entryCost+min(info.Size(), size))
		}
	}
	return taken
}

// written is the same for all that is under a folder.
func (p plan) written(folder cid.Cid, dir string) (taken int64) {
	if _, err := os.Stat(dir); err != nil {
		return 0
	}
	for _, e := range p[folder] {
		path := filepath.Join(dir, e.Name)
		if taken += written(path, e.Size); e.Kind == Folder {
			taken += p.written(e.CID, path)
		}
	}
	return taken
}
