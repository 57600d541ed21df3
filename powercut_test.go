//go:build unix

package freshet_test

import (
	"archive/zip"
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"reflect"
	"slices"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/disk/powercut"
)

// outages is what a home would hold after a power cut at each sync, with what it had promised by then.
type outages struct {
	mu       sync.Mutex
	promised promises
	images   []powercut.Image
	owed     []promises
}

func cutPowerAtEveryStep(t *testing.T, home string, promised promises) *outages {
	o, rng := &outages{promised: promised}, rand.New(rand.NewPCG(1, 2))
	powercut.Follow(t, home, func(d *powercut.Disk) {
		o.mu.Lock()
		defer o.mu.Unlock()
		o.images = append(o.images, d.Lose(), d.Cut(rng))
		owed := o.promised
		owed.files = maps.Clone(owed.files)
		o.owed = append(o.owed, owed, owed)
	})
	return o
}

// promise changes what is owed. Since the last sync was the one that made it so, that owes it too.
func (o *outages) promise(change func(*promises)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change(&o.promised)
	if last := len(o.owed) - 2; last >= 0 {
		change(&o.owed[last])
	}
}

func (o *outages) verify(t *testing.T) {
	o.mu.Lock()
	images, owed := slices.Clone(o.images), slices.Clone(o.owed)
	o.mu.Unlock()
	for i, image := range images {
		if repeat := i >= 2 && reflect.DeepEqual(image, images[i-2]) && reflect.DeepEqual(owed[i], owed[i-2]); repeat || testing.Short() && i%5 != 0 {
			continue
		}
		t.Run(fmt.Sprint("cut ", i), func(t *testing.T) {
			home := image.Write(t)
			owed[i].verify(t, home)
			wantSound(t, home)
		})
	}
}

func TestPowerCutLosesNothingAcknowledged(t *testing.T) {
	other, dir := open(t, freshet.Options{}), t.TempDir()
	write(t, dir, "file", []byte("pinned"))
	pinned := other.publish(dir, freshet.PublishOptions{}).CID

	home := t.TempDir()
	o := cutPowerAtEveryStep(t, home, promises{files: map[string][]byte{}})
	n := open(t, freshet.Options{Home: home, Listen: []string{tcp}, Join: other.Invite()})
	o.promise(func(p *promises) { p.peer = n.status().Peer })
	_, err := n.Pin(t.Context(), pinned, freshet.ReadOptions{})
	check(t, err)
	o.promise(func(p *promises) { p.files[pinned+"/file"] = []byte("pinned") })

	// The second version frees the first, and leaves their pack so empty that it is compacted.
	write(t, dir, "stays", []byte("stays"))
	var name string
	for _, data := range [][]byte{noise(1, 1<<20+1<<16), []byte("small")} {
		write(t, dir, "file", data)
		o.promise(func(p *promises) {
			maps.DeleteFunc(p.files, func(_ string, data []byte) bool { return len(data) > 1<<20 })
		})
		v := n.publish(dir, freshet.PublishOptions{Label: "site", Keep: 1})
		name = v.Name
		o.promise(func(p *promises) { p.files[v.CID+"/file"], p.files["site/stays"] = data, []byte("stays") })
	}
	eventually(t, "the pack to be compacted", func() bool { return diskUse(t, home+"/blocks/kept") < 1<<20 })
	o.promise(func(p *promises) { delete(p.files, pinned+"/file") })
	check(t, n.Unpin(t.Context(), pinned))
	n.wantFile(name+"/file", session, []byte("small"))
	check(t, n.Close())
	check(t, other.Close())
	o.verify(t)
}

func TestPowerCutDuringMigrationLosesNothing(t *testing.T) {
	archive, err := zip.OpenReader("testdata/home-format-1.zip")
	check(t, err)
	defer archive.Close()
	home := t.TempDir()
	check(t, os.CopyFS(home, archive))
	o := cutPowerAtEveryStep(t, home, promises{
		peer:  "12D3KooWKiqdnUoz7St6VJKiFRe7UJibSHmQBfr17yXqfcgRdLPK",
		files: map[string][]byte{"site/file": []byte("two"), "k51qzi5uqu5dlnvcyzhtngwtkhyxfmjg2zx3rzy6s077faoks48dv4o86ovdbr/file": []byte("held")},
	})
	check(t, open(t, freshet.Options{Home: home, Listen: []string{tcp}}).Close())
	if format := o.images[len(o.images)-2]["format"]; !bytes.Contains(format, []byte("home 2")) {
		t.Errorf("the format is %q", format)
	}
	o.verify(t)
}
