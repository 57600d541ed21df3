package store

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/block"
)

// writeFormat1 makes a store of bare blocks, the first of which is dead.
func writeFormat1(t failer, dir string, blocks []testBlock) {
	var pack, log []byte
	for i, b := range blocks {
		if i > 0 {
			log = record{b.key, place{1, uint32(len(pack)), uint32(len(b.data))}}.appendTo(log)
		}
		pack = append(pack, b.data...)
	}
	check(t, os.Mkdir(filepath.Join(dir, "kept"), folderMode))
	check(t, os.WriteFile(filepath.Join(dir, "kept", packName(1)), pack, fileMode))
	check(t, os.WriteFile(filepath.Join(dir, "kept", indexName), log, fileMode))
}

func readFile(t failer, path string) []byte {
	data, err := os.ReadFile(path)
	check(t, err)
	return data
}

// After any history, migration included, the packs make up for whatever happens to the index.
func TestPacksMendTheIndex(t *testing.T) {
	pool, parent := append(newBlocks(11, 100), newBlock(0, 0), newBlock(20, 100<<10)), t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(parent, "")
		check(t, err)
		kept := map[block.Key]testBlock{}
		if rapid.Bool().Draw(t, "format 1") {
			writeFormat1(t, dir, pool[:3])
			kept[pool[1].key], kept[pool[2].key] = pool[1], pool[2]
		}
		s, err := Open(dir)
		check(t, err)
		s.packs.limit = 3 * framed
		path, older := keptPath(s, indexName), [][]byte{nil}
		unfinished := s.Begin()
		for range rapid.IntRange(1, 6).Draw(t, "steps") {
			older = append(older, readFile(t, path))
			switch b := rapid.SampledFrom(pool).Draw(t, "block"); rapid.IntRange(0, 4).Draw(t, "step") {
			case 0:
				delete(kept, b.key)
				check(t, collect(s, slices.Collect(maps.Values(kept))...))
			case 1:
				check(t, s.rewriteIndex())
			case 2:
				put(t, unfinished, b)
			default:
				keep(t, s, b)
				kept[b.key] = b
			}
		}
		check(t, s.Close())

		log := readFile(t, path)
		switch at := rapid.IntRange(0, max(len(log)-1, 0)).Draw(t, "at"); rapid.IntRange(0, 3).Draw(t, "damage") {
		case 0:
			log = log[:at]
		case 1:
			clear(log[at:min(at+100, len(log))])
		case 2:
			log = rapid.SampledFrom(older).Draw(t, "older")
		case 3:
			if len(log) > 0 {
				log[at] ^= 4
			}
		}
		if check(t, os.WriteFile(path, log, fileMode)); log == nil {
			check(t, os.Remove(path))
		}
		for range 2 {
			s, err = Open(dir)
			check(t, err)
			want := slices.Collect(maps.Values(kept))
			check(t, collect(s, want...))
			wantKept(t, s, want...)
			check(t, s.Close())
		}
	})
}

func TestBytesThatNoRecordDescribesStayWhileABlockIsMissing(t *testing.T) {
	dir, blocks := t.TempDir(), newBlocks(3, packSlack)
	writeFormat1(t, dir, blocks)
	check(t, os.Truncate(filepath.Join(dir, "kept", indexName), 0))
	s := open(t, dir)
	for range 2 {
		check(t, collect(s, blocks[1]))
		wantPacks(t, s, 1, 3*packSlack)
		s = reopen(t, s)
	}
	check(t, collect(s))
	wantPacks(t, s, 0, 0)
}

func TestInspectReportsAndRepairMends(t *testing.T) {
	for want, damage := range map[string]func(s *Store){
		"index lacks 3":               func(s *Store) { check(t, os.Truncate(keptPath(s, indexName), 0)) },
		"index is missing":            func(s *Store) { check(t, os.Remove(keptPath(s, indexName))) },
		"index is damaged in 1 of":    func(s *Store) { flipBit(t, keptPath(s, indexName), 2*recordSize) },
		"damaged in the records of 1": func(s *Store) { flipBit(t, keptPath(s, packName(1)), framed+1) },
	} {
		s, blocks := open(t, t.TempDir()), newBlocks(3, 100)
		keep(t, s, blocks...)
		check(t, s.Close())
		damage(s)
		for i, mode := range []Mode{Inspect, Inspect, Repair, Inspect} {
			s, err := OpenFor(mode, s.dir)
			check(t, err)
			s.Ref(keysOf(blocks))
			wantKept(t, s, blocks...)
			if got := strings.Join(s.Findings(), "\n"); i < 3 && !strings.Contains(got, want) || i == 3 && got != "" {
				t.Errorf("opening %d found %q, where %q was the damage", i, got, want)
			}
			check(t, s.Close())
		}
	}
}

func TestScrubDropsRotAndSetsAsideWhatCannotBeRead(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(3, 100)
	s.packs.limit = 1
	keep(t, s, blocks...)
	s.Ref(keysOf(blocks))
	flipBit(t, keptPath(s, packName(1)), framed-1)
	check(t, os.Remove(keptPath(s, packName(2))))
	check(t, os.Mkdir(keptPath(s, packName(2)), folderMode)) // it opens, and fails to be read
	failures := 0
	s.Scrub(func(_ int64, err error) bool {
		if err != nil {
			failures++
		}
		return true
	})
	if missing, _ := s.Missing(); failures != 2 || missing != 2 || !s.packs.byID[2].doubted {
		t.Errorf("%d blocks failed, and %d are missing", failures, missing)
	}
	wantKept(t, s, blocks[2])
}

func TestTableMatchesAMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		got, want := newTable(0), map[block.Key]place{}
		for i, n := range rapid.SliceOfN(rapid.ByteMax(40), 0, 300).Draw(t, "keys") {
			if key := (block.Key{n}); want[key] != nowhere {
				got.remove(key)
				delete(want, key)
			} else {
				want[key] = place{pack: uint32(i + 1)}
				got.insert(key).place = want[key]
			}
			for n := range byte(41) {
				if key := (block.Key{n}); got.place(key) != want[key] || len(got.entries) != len(want) {
					t.Fatalf("key %d is at %v, want %v", n, got.place(key), want[key])
				}
			}
		}
	})
}
