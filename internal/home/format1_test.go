package home

import (
	"bytes"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"
)

// format1 writes a home of n names as format 1 did, and returns its entries too.
func format1(t *testing.T, n int) (all files, want string) {
	h := mustOpen(t, t.TempDir())
	fill(t, h, 0, n)
	path := filepath.Join(t.TempDir(), stateFile)
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, PageSize: 1024})
	check(t, err)
	for table := range tables {
		for key, value := range h.state.Load().scan(table, "") {
			check(t, db.Update(func(tx *bbolt.Tx) error {
				b, err := tx.CreateBucketIfNotExists([]byte(format1Buckets[table]))
				check(t, err)
				if table == unfinishedTable {
					ref, nanos, _ := strings.Cut(key, "\x00")
					b, err = b.CreateBucketIfNotExists([]byte(ref))
					check(t, err)
					key = nanos
				}
				return b.Put([]byte(key), value)
			}))
		}
	}
	var size int64
	check(t, db.View(func(tx *bbolt.Tx) error { size = tx.Size(); return nil }))
	check(t, db.Close())
	file, err := os.ReadFile(path)
	check(t, err)
	return files{formatFile: []byte("freshet home 1\n"), stateFile: file[:size]}, contents(h)
}

func TestMigrationResumesFromAnyStep(t *testing.T) {
	old, want := format1(t, 12)
	h := mustOpen(t, old.home(t))
	done := filesIn(t, h.dir)
	half := func(name string) []byte {
		file := bytes.Clone(old[name])
		file = append(file, make([]byte, max(0, 4000-len(file)))...)
		copy(file[headerSize:], done[name][headerSize:4000])
		return file
	}
	for i, step := range [][3][]byte{
		{nil, old[formatFile], old[stateFile]},
		{{}, old[formatFile], old[stateFile]},
		{half(copyFile), old[formatFile], old[stateFile]},
		{done[copyFile], old[formatFile], old[stateFile]},
		{done[copyFile], {}, old[stateFile]},
		{done[copyFile], done[formatFile], old[stateFile]},
		{done[copyFile], done[formatFile], half(stateFile)},
		{done[copyFile], done[formatFile], done[stateFile]},
	} {
		h := mustOpen(t, files{copyFile: step[0], formatFile: step[1], stateFile: step[2]}.home(t))
		check(t, h.Close())
		const halfWritten = 6 // it cannot be told from damage
		if problems, err := inspect(h.dir); contents(h) != want || h.Healed() != nil && i != halfWritten || problems != nil || err != nil {
			t.Errorf("step %d healed %q, and left %q, %v", i, h.Healed(), problems, err)
		}
	}

	// Format 1 may run again after a migration that was cut short.
	later, wantLater := format1(t, 1)
	later[copyFile] = done[copyFile]
	if contents(mustOpen(t, later.home(t))) != wantLater {
		t.Error("the copy of an unfinished migration was used")
	}

	wantHealed(t, files{stateFile: old[stateFile]}, formatFile, want)
	check(t, h.SavePins(pinOf(100)))
	done = filesIn(t, h.dir)
	done[stateFile] = old[stateFile]
	wantHealed(t, done, stateFile, contents(h))
	done[formatFile] = old[formatFile]
	wantRefused(t, done.home(t))
}

func TestDamagedFormat1IsRefusedAndSalvaged(t *testing.T) {
	old, _ := format1(t, 2)
	file := old[stateFile]
	for _, damaged := range [][]byte{nil, {}, make([]byte, len(file)), file[:len(file)/4]} {
		wantRefused(t, files{formatFile: old[formatFile], stateFile: damaged}.home(t))
	}
	file[40] ^= 1
	dir := old.home(t)
	wantRefused(t, dir)
	h, err := Salvage(dir)
	check(t, err)
	defer h.Close()
	s, _ := h.Settings()
	if all, err := h.Publications(); err != nil || len(all) != 2 || !isKey(s.Identity) || !h.Salvaged() {
		t.Errorf("salvaged %d names, %v", len(all), err)
	}
}

// Format 1 has no checksums, so damage may change a number or the secret unseen. It must
// never lose a root.
func TestDamagedFormat1LosesNoRootUnseen(t *testing.T) {
	old, _ := format1(t, 4)
	sound, err := readFormat1(old[stateFile], true)
	check(t, err)
	rng := rand.New(rand.NewPCG(4, 4))
	for i := range 600 {
		file := damage(rng, []string{"flipped", "flipped", "partly zeroed", "cut short"}[i%4], old[stateFile])
		if i%4 == 0 { // in the header or first elements of a page
			file = bytes.Clone(old[stateFile])
			file[rng.IntN(len(file)/1024)*1024+rng.IntN(48)] ^= 1 << rng.IntN(8)
		}
		got, err := readFormat1(file, true)
		if err != nil {
			continue
		}
		for table := range tables {
			if got.tables[table].Len() != sound.tables[table].Len() {
				t.Fatalf("damage %d lost some of %q", i, format1Buckets[table])
			}
		}
		for _, table := range []table{versionsTable, pinsTable} {
			for key := range sound.scan(table, "") {
				if got.get(table, key) == nil {
					t.Fatalf("damage %d changed %q", i, key)
				}
			}
		}
	}
}

func TestNodeOfFormat1KeepsOthersOut(t *testing.T) {
	old, _ := format1(t, 1)
	dir := old.home(t)
	db, err := bbolt.Open(filepath.Join(dir, stateFile), 0o600, nil)
	check(t, err)
	defer db.Close()
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "another node is running") {
		t.Errorf("got %v", err)
	}
}
