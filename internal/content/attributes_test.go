//go:build unix

package content

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipld/unixfs"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// deployment publishes one folder again and again, and mirrors each version beside the last.
type deployment struct {
	t           *testing.T
	source, dir string
	blocks      sync.Map
	last        string
}

func newDeployment(t *testing.T) *deployment {
	return &deployment{t: t, source: t.TempDir(), dir: t.TempDir()}
}

func (d *deployment) Put(key block.Key, data []byte) error {
	d.blocks.Store(key, bytes.Clone(data))
	return nil
}

func (d *deployment) Get(_ context.Context, key block.Key) ([]byte, error) {
	if data, ok := d.blocks.Load(key); ok {
		return data.([]byte), nil
	}
	return nil, errors.New("no such block")
}

func (d *deployment) must(err error) {
	if d.t.Helper(); err != nil {
		d.t.Fatal(err)
	}
}

func (d *deployment) write(name string, data []byte, mode fs.FileMode) {
	d.must(os.WriteFile(filepath.Join(d.source, name), data, mode))
	d.must(os.Chmod(filepath.Join(d.source, name), mode))
}

func (d *deployment) release() (dir string) {
	imported, err := Import(d.t.Context(), d.source, d, ImportOptions{})
	d.must(err)
	executables, err := ReadExecutables(d.t.Context(), d, imported.Executables, "")
	d.must(err)
	dir, err = os.MkdirTemp(d.dir, "")
	d.must(err)
	d.must(Mirror(disk.WithUmask(d.t.Context(), 0o027), d, imported.Root, dir, d.last, ExportOptions{Executables: executables}))
	d.last = dir
	return dir
}

func (d *deployment) stat(dir, name string) fs.FileInfo {
	info, err := os.Stat(filepath.Join(dir, name))
	d.must(err)
	return info
}

func TestAChmodLeavesTheReleaseBeforeAlone(t *testing.T) {
	d := newDeployment(t)
	for i := range 20 { // more than fit in a CID
		d.write(fmt.Sprint("a long name for a program ", i), nil, 0o700)
	}
	d.write("tool", []byte("x"), 0o644)
	first := d.release()
	d.write("tool", []byte("x"), 0o755)
	second := d.release()
	const other = "a long name for a program 7"
	if a, b, c := d.stat(first, "tool").Mode(), d.stat(second, "tool").Mode(), d.stat(second, other).Mode(); a != 0o640 || b != 0o750 || c != 0o750 {
		t.Errorf("the modes are %v, then %v, and %v", a, b, c)
	}
	if !os.SameFile(d.stat(first, other), d.stat(second, other)) {
		t.Error("an unchanged executable was not linked")
	}
}

func TestEachChangeHasALaterSecond(t *testing.T) {
	d, last := newDeployment(t), int64(0)
	for i := range 4 {
		d.write("page", []byte{byte(i)}, 0o644)
		at := d.stat(d.release(), "page").ModTime().Unix()
		if at <= last {
			t.Errorf("version %d has the time %d, after %d", i, at, last)
		}
		last = at
	}
}

func TestHolesStayHoles(t *testing.T) {
	d, data := newDeployment(t), make([]byte, 8<<20+5)
	data[3<<20+100], data[5000] = 1, 1
	d.write("image", data, 0o644)
	dir := d.release()
	got, err := os.ReadFile(filepath.Join(dir, "image"))
	if taken := d.stat(dir, "image").Sys().(*syscall.Stat_t).Blocks * 512; err != nil || !bytes.Equal(got, data) || taken > 1<<20 {
		t.Errorf("it has %d bytes, and takes %d: %v", len(got), taken, err)
	}
}

func TestModesAndTimesFromElsewhereAreHonoured(t *testing.T) {
	d, at := newDeployment(t), time.Unix(1_000_000_000, 0)
	put := func(n *unixfs.FSNode, mode fs.FileMode, links ...*ipld.Link) ipld.Link {
		n.SetMode(mode)
		n.SetModTime(at)
		data, err := n.GetBytes()
		d.must(err)
		link, err := builder{d}.finish(protoNode(data, links))
		d.must(err)
		return link
	}
	file := put(unixfs.NewFSNode(unixfs.TFile), fs.ModeSetuid|0o557)
	file.Name = "file"
	root := put(unixfs.NewFSNode(unixfs.TDirectory), 0o511, &file)
	for range 2 {
		d.must(Export(disk.WithUmask(t.Context(), 0o022), d, root.Cid, d.dir, ExportOptions{}))
		for name, want := range map[string]fs.FileMode{"file": 0o555, ".": fs.ModeDir | 0o711} {
			if info := d.stat(d.dir, name); info.Mode() != want || !info.ModTime().Equal(at) {
				t.Errorf("%s is %v, from %v", name, info.Mode(), info.ModTime())
			}
		}
	}
}

func TestNamesThatADiskConfusesAreRefused(t *testing.T) {
	x, err := newExporter(t.Context(), nil, t.TempDir(), 0, ExportOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer x.root.Close()
	if !x.sameOnDisk("a", "a") || x.sameOnDisk("a", "b") {
		t.Error("the trial of two names is wrong")
	}
	for _, names := range [][2]string{{"README", "readme"}, {"\u00e9", "e\u0301"}, {"a", "a."}} {
		p := plan{{}: {{Name: names[0]}, {Name: "other"}, {Name: names[1]}}}
		if err := p.checkDistinct(func(string, string) bool { return true }); err == nil || strings.Contains(err.Error(), "other\"") {
			t.Errorf("%q gave %v", names, err)
		}
		if err := p.checkDistinct(func(string, string) bool { return false }); err != nil {
			t.Error(err)
		}
	}
}

func TestARenamedFileFindsItsBase(t *testing.T) {
	var r renames[string]
	for name, size := range map[string]int64{
		"index-BxK_qmRt.js": 900, "index-a81f.css": 900, "vendor.3f9a.js": 5000, "vendor-icons.77aa.js": 5200, "tool_1.2_amd64.deb": 70, "0a1b2c.wasm": 1000,
	} {
		r.add(name, size, name)
	}
	for name, want := range map[string]string{
		"index-9zz01Ab.js": "index-BxK_qmRt.js", "vendor-icons.1234.js": "vendor-icons.77aa.js", "tool_1.3_amd64.deb": "tool_1.2_amd64.deb",
		"ffe912.wasm": "0a1b2c.wasm", "other.deb": "",
	} {
		if got, _ := r.find(name, 1000); got != want {
			t.Errorf("%s has the base %q, want %q", name, got, want)
		}
	}
}
