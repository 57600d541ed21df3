package freshet_test

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/disk/powercut"
	"github.com/freshet-p2p/freshet/internal/home"
	engine "github.com/freshet-p2p/freshet/internal/node"
	"github.com/freshet-p2p/freshet/internal/retain"
)

// promises is what a home must still have.
type promises struct {
	peer  string
	files map[string][]byte // by reference
}

func openAlone(t *testing.T, home string) node {
	return open(t, freshet.Options{Home: home, Listen: []string{"none"}})
}

func (p promises) verify(t *testing.T, home string) {
	t.Helper()
	n := openAlone(t, home)
	if peer := n.status().Peer; p.peer != "" && peer != p.peer {
		t.Errorf("the node is now %s", peer)
	}
	n.awaitCollection()
	for ref, data := range p.files {
		n.wantFile(ref, session, data)
	}
	check(t, n.Close())
}

// awaitCollection gives the node a block that nothing needs, and sees it freed.
func (n node) awaitCollection() {
	const litter = 1 << 19 // more than anything else that may come or go meanwhile
	dir, before := n.t.TempDir(), n.status().KeptBytes
	for _, size := range []int{litter, 1} {
		write(n.t, dir, "file", make([]byte, size))
		n.publish(filepath.Join(dir, "file"), freshet.PublishOptions{Label: "litter", Keep: 1})
	}
	eventually(n.t, "a collection", func() bool { return n.status().KeptBytes < before+litter/2 })
}

func checkHome(t *testing.T, home string, repair bool) retain.Report {
	t.Helper()
	report, err := engine.Check(t.Context(), home, repair, func(int64, int64) {})
	check(t, err)
	return report
}

func wantSound(t *testing.T, home string) {
	t.Helper()
	if report := checkHome(t, home, false); len(report.Findings)+len(report.Damage) > 0 {
		t.Errorf("check found %+v", report)
	}
}

func imageOf(t *testing.T, home string) powercut.Image {
	image := powercut.Image{}
	check(t, fs.WalkDir(os.DirFS(home), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			image[path], err = os.ReadFile(filepath.Join(home, path))
		}
		return err
	}))
	return image
}

// usedHome returns a home with two names and a pin, as it is and as it was half way.
func usedHome(t *testing.T) (now, older powercut.Image, owed promises) {
	n, dir := open(t, freshet.Options{}), t.TempDir()
	owed = promises{n.status().Peer, map[string][]byte{}}
	for i, label := range []string{"site", "site", "later", "site"} {
		if i == 2 {
			check(t, n.Close())
			older, n = imageOf(t, n.home), n.restart()
		}
		data := noise(byte(i), 3000)
		write(t, dir, "sub/file", data)
		v := n.publish(dir, freshet.PublishOptions{Label: label})
		owed.files[v.CID+"/sub/file"], owed.files[label+"/sub/file"] = data, data
		_, err := n.Pin(t.Context(), v.CID+"/sub", freshet.ReadOptions{})
		check(t, err)
	}
	check(t, n.Close())
	return imageOf(t, n.home), older, owed
}

func TestDamageToAnyOneFileFreesNothing(t *testing.T) {
	now, older, owed := usedHome(t)
	kinds := map[string]func(data []byte, at int, path string) []byte{
		"emptied":   func([]byte, int, string) []byte { return []byte{} },
		"cut short": func(data []byte, at int, _ string) []byte { return data[:at] },
		"zeroed":    func(data []byte, _ int, _ string) []byte { return make([]byte, len(data)) },
		"flipped":   func(data []byte, at int, _ string) []byte { data[at] ^= 1 << (at % 8); return data },
		"gone":      func([]byte, int, string) []byte { return nil },
		"older":     func(_ []byte, _ int, path string) []byte { return older[path] },
	}
	seed := rand.Uint64()
	rng := rand.New(rand.NewPCG(seed, 0))
	for _, path := range slices.Sorted(maps.Keys(now)) {
		for _, kind := range slices.Sorted(maps.Keys(kinds)) {
			if len(now[path]) == 0 || testing.Short() && rng.IntN(4) > 0 {
				continue
			}
			at := rng.IntN(len(now[path]))
			t.Run(fmt.Sprintf("%s %s", path, kind), func(t *testing.T) {
				t.Logf("seed %d, at byte %d", seed, at)
				image := maps.Clone(now)
				if image[path] = kinds[kind](slices.Clone(now[path]), at, path); image[path] == nil {
					delete(image, path)
				}
				if home := image.Write(t); strings.HasSuffix(path, ".pack") {
					wantIntactBlocksKept(t, home, image[path], owed)
				} else {
					owed.verify(t, home)
					wantSound(t, home)
				}
			})
		}
	}
}

// A damaged pack costs the blocks that were damaged, and no others.
func wantIntactBlocksKept(t *testing.T, home string, pack []byte, owed promises) {
	n := openAlone(t, home)
	n.awaitCollection()
	if s := n.status(); s.Peer != owed.peer || len(n.Keys()) != 3 {
		t.Errorf("the node is %s, with keys %v", s.Peer, n.Keys())
	}
	for ref, data := range owed.files {
		if bytes.Contains(pack, data) && !n.stored("kept", data) {
			t.Errorf("%s was freed", ref)
		}
	}
}

func TestRepairPinsWhatALostStateKept(t *testing.T) {
	image, _, owed := usedHome(t)
	image["state.db"], image["state.copy"] = nil, nil
	delete(image, "blocks/kept/index")
	dir := image.Write(t)
	if _, err := freshet.Open(t.Context(), freshet.Options{Home: dir, Listen: []string{"none"}}); !errors.Is(err, home.ErrDamaged) {
		t.Fatalf("got %v", err)
	}
	if report := checkHome(t, dir, false); len(report.Findings) == 0 {
		t.Error("check found nothing")
	}
	if report := checkHome(t, dir, true); len(report.Recovered) != 4 {
		t.Errorf("the repair gave %+v", report)
	}
	wantSound(t, dir)
	maps.DeleteFunc(owed.files, func(ref string, _ []byte) bool { return !strings.HasPrefix(ref, "baf") })
	promises{files: owed.files}.verify(t, dir)
}

func TestALostFolderFailsItsOwnTreeAlone(t *testing.T) {
	n, dir, under := open(t, freshet.Options{}), t.TempDir(), noise(1, 5000)
	write(t, dir, "sub/a name that is in one block", under)
	broken := n.publish(dir, freshet.PublishOptions{Label: "broken"})
	n = n.rot("kept", []byte("a name that is in one block"))

	eventually(t, "the damage to show", func() bool { return len(n.status().Damaged) > 0 })
	want := freshet.Damage{Reason: "published", Ref: "/ipns/" + broken.Name, Version: 1, CID: broken.CID}
	if got := n.status().Damaged; !slices.Equal(got, []freshet.Damage{want}) {
		t.Errorf("got %+v, want %+v", got, want)
	}
	if n.awaitCollection(); n.status().KeptBytes < int64(len(under)) {
		t.Error("the file under the lost folder was freed")
	}
	n.publish(dir, freshet.PublishOptions{Label: "broken"})
	eventually(t, "the tree to be whole", func() bool { return len(n.status().Damaged) == 0 })
	check(t, n.Close())
	wantSound(t, n.home)
}
