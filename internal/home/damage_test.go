package home

import (
	"bytes"
	"errors"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// used returns a home's files at two times, and its later entries.
func used(t *testing.T) (older, latest files, want string) {
	h := mustOpen(t, t.TempDir())
	fill(t, h, 0, 1)
	older = filesIn(t, h.dir)
	fill(t, h, 1, 3)
	return older, filesIn(t, h.dir), contents(h)
}

func wantHealed(t *testing.T, all files, name, want string) {
	t.Helper()
	dir := all.home(t)
	before := filesIn(t, dir)
	problems, err := inspect(dir)
	check(t, err)
	if !reflect.DeepEqual(before, filesIn(t, dir)) {
		t.Fatal("OpenReadOnly changed the home")
	}
	h := mustOpen(t, dir)
	if contents(h) != want || len(problems) != 1 || !strings.Contains(problems[0], name) || !reflect.DeepEqual(problems, h.Healed()) {
		t.Fatalf("%s: found %q, healed %q, same entries: %v", name, problems, h.Healed(), contents(h) == want)
	}
	check(t, h.Close())
	if problems, err := inspect(dir); err != nil || problems != nil {
		t.Fatalf("%s: still %q, %v", name, problems, err)
	}
}

func wantRefused(t *testing.T, dir string) {
	t.Helper()
	before := filesIn(t, dir)
	_, err := Open(dir)
	if !errors.Is(err, ErrDamaged) || !errors.Is(err, mend.Repair) || !strings.Contains(err.Error(), stateFile) || strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v", err)
	}
	if problems, err := inspect(dir); err != nil || len(problems) == 0 {
		t.Fatalf("OpenReadOnly gave %q, %v", problems, err)
	}
	if !reflect.DeepEqual(before, filesIn(t, dir)) {
		t.Fatal("a home that was refused has changed")
	}
}

func TestAnyOneFileHeals(t *testing.T) {
	older, latest, want := used(t)
	older[formatFile] = []byte("freshet home 1\n")
	rng := rand.New(rand.NewPCG(1, 1))
	for _, name := range []string{formatFile, stateFile, copyFile} {
		versions := [][]byte{older[name]}
		for _, kind := range append(damages, "cut short", "cut short", "flipped", "flipped") {
			versions = append(versions, damage(rng, kind, latest[name]))
		}
		for _, version := range versions {
			all := maps.Clone(latest)
			all[name] = version
			wantHealed(t, all, name, want)
		}
	}
}

func TestEveryFlippedBitIsSeen(t *testing.T) {
	older, _, _ := used(t)
	for name, file := range older {
		for bit := range 8 * len(file) {
			file[bit/8] ^= 1 << (bit % 8)
			if _, whole := parseLog(file); whole || name == formatFile && parseFormat(file) > Format {
				t.Fatalf("bit %d of %s", bit, name)
			}
			file[bit/8] ^= 1 << (bit % 8)
		}
	}
}

func TestTwoDamagedCopiesAreRefused(t *testing.T) {
	older, latest, _ := used(t)
	_, foreign, _ := used(t)
	rng := rand.New(rand.NewPCG(2, 2))
	cases := [][2][]byte{{foreign[stateFile], latest[copyFile]}, {latest[stateFile][:200], older[copyFile]}}
	for _, first := range damages {
		for _, second := range damages {
			cases = append(cases, [2][]byte{damage(rng, first, latest[stateFile]), damage(rng, second, latest[copyFile])})
		}
	}
	for _, c := range cases {
		wantRefused(t, files{formatFile: latest[formatFile], stateFile: c[0], copyFile: c[1]}.home(t))
	}
}

func TestSalvageJoinsWhatTheCopiesHave(t *testing.T) {
	_, all, want := used(t)
	clear(all[stateFile][:1000])
	all[copyFile] = all[copyFile][:2000]
	dir := all.home(t)
	for range 2 {
		wantRefused(t, dir)
		h, err := Salvage(dir)
		check(t, err)
		if !h.Salvaged() {
			t.Fatal("not marked as salvaged")
		}
		check(t, h.Close())
	}
	h, err := Salvage(dir)
	check(t, err)
	check(t, h.ClearSalvaged())
	check(t, h.Close())
	if h = mustOpen(t, dir); contents(h) != want || h.Salvaged() || h.Healed() != nil {
		t.Errorf("healed %q, and has\n%s", h.Healed(), contents(h))
	}
	if aside := filesIn(t, filepath.Join(dir, damagedDir)); len(aside) != 2 || !bytes.Equal(aside["00000001-"+stateFile], all[stateFile]) {
		t.Errorf("%d files were set aside", len(aside))
	}
}

func TestFilesSetAsideAreBounded(t *testing.T) {
	_, all, _ := used(t)
	dir := all.home(t)
	for range maxSetAside + 2 {
		check(t, os.Truncate(filepath.Join(dir, stateFile), 100))
		check(t, mustOpen(t, dir).Close())
	}
	if aside := filesIn(t, filepath.Join(dir, damagedDir)); len(aside) != maxSetAside || aside["00000010-"+stateFile] == nil {
		t.Errorf("%d files are set aside", len(aside))
	}
}

// A power cut may keep a change's entries without its header, or the reverse.
func TestChangeThatWasCutShortIsAllOrNothing(t *testing.T) {
	h := mustOpen(t, t.TempDir())
	fill(t, h, 0, 1)
	before, was := filesIn(t, h.dir), contents(h)
	check(t, h.SavePins(pinOf(7), pinOf(8)))
	after, is := filesIn(t, h.dir), contents(h)
	mixed := func(header, entries files) []byte {
		return append(bytes.Clone(header[stateFile][:headerSize]), entries[stateFile][headerSize:]...)
	}
	for i, c := range []struct {
		first, second []byte
		want          string
		quiet         bool
	}{
		{mixed(before, after), mixed(before, after), was, true},
		{mixed(after, before), before[copyFile], was, false},
		{after[stateFile], mixed(before, after), is, true},
		{after[stateFile], mixed(after, before), is, false},
	} {
		h := mustOpen(t, files{formatFile: after[formatFile], stateFile: c.first, copyFile: c.second}.home(t))
		if contents(h) != c.want || c.quiet && h.Healed() != nil {
			t.Errorf("case %d healed %q, and has\n%s", i, h.Healed(), contents(h))
		}
	}
}

func TestRunningHomeRestoresACopyAndCompacts(t *testing.T) {
	h := mustOpen(t, t.TempDir())
	fill(t, h, 0, 1)
	check(t, os.Truncate(filepath.Join(h.dir, copyFile), 100))
	_ = os.Remove(filepath.Join(h.dir, stateFile)) // Windows does not allow it
	for i := range 20 {
		check(t, h.ChangeSettings(func(s *Settings) { s.Router = strings.Repeat("x", logSlack/4+i) }))
		for name, file := range filesIn(t, h.dir) {
			if _, whole := parseLog(file); name != formatFile && !whole || len(file) > 2*logSlack {
				t.Fatalf("after change %d, %s has %d bytes; whole: %v", i, name, len(file), whole)
			}
		}
	}
	check(t, h.Close())
	if again := mustOpen(t, h.dir); contents(again) != contents(h) || again.Healed() != nil {
		t.Errorf("healed %q", again.Healed())
	}
}

func TestDamagedStampsAreNone(t *testing.T) {
	h, rng := mustOpen(t, t.TempDir()), rand.New(rand.NewPCG(3, 3))
	check(t, h.SaveStamps("site", bytes.Repeat([]byte{1}, 96)))
	file, err := os.ReadFile(h.stampsFile("site"))
	check(t, err)
	for _, kind := range damages {
		check(t, os.WriteFile(h.stampsFile("site"), damage(rng, kind, file), 0o600))
		if h.Stamps("site") != nil {
			t.Errorf("stamps that were %s are used", kind)
		}
	}
}
