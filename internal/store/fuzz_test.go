package store

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// Whatever the index holds, the store opens, returns no wrong bytes, and goes on working.
func FuzzOpenIndex(f *testing.F) {
	var pack, log []byte
	blocks := newBlocks(3, 10)
	for _, b := range blocks {
		log = record{b.key, place{1, uint32(len(pack)), uint32(len(b.data))}}.appendTo(log)
		pack = append(pack, b.data...)
	}
	f.Add(log, false)
	f.Add(log[:len(log)-1], false)
	for _, at := range []place{nowhere, {1, 5, 10}, {1, 25, 10}, {2, 0, 10}, {math.MaxUint32, 0, 0}} {
		f.Add(record{blocks[0].key, at}.appendTo(slices.Clone(log)), true)
	}

	f.Fuzz(func(t *testing.T, log []byte, mendChecksums bool) {
		if log = slices.Clone(log); mendChecksums { // or no mutation would get past them
			for b := log; len(b) >= recordSize; b = b[recordSize:] {
				r, _ := parseRecord(b)
				copy(b, r.appendTo(nil))
			}
		}
		dir := t.TempDir()
		check(t, os.Mkdir(filepath.Join(dir, "kept"), folderMode))
		check(t, os.WriteFile(filepath.Join(dir, "kept", packName(1)), pack, fileMode))
		check(t, os.WriteFile(filepath.Join(dir, "kept", indexName), log, fileMode))

		s, added := open(t, dir), newBlock(9, 10)
		sound := []testBlock{added}
		for _, key := range s.Unreferenced() {
			if data, err := s.Get(key); err == nil && key != added.key {
				if i := slices.IndexFunc(blocks, func(b testBlock) bool { return b.key == key }); i >= 0 && !bytes.Equal(data, blocks[i].data) {
					t.Fatalf("block %d reads as %x", i, data)
				}
				sound = append(sound, testBlock{key, data})
			}
		}
		keep(t, s, added)
		wantKept(t, s, sound...)
		wantKept(t, reopen(t, s), sound...)
	})
}
