package store

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// Mode is how much opening a store looks at, and whether it may write.
type Mode uint8

const (
	// Normal trusts an index that is intact, and reads packs only past what it covers.
	Normal Mode = iota
	// Repair compares the index with every pack, and completes each from the other.
	Repair
	// Inspect compares them too, but changes no file. The store can only be read.
	Inspect
)

// Open opens the store in dir, or starts one there. It frees nothing. The caller sees to it
// that no other process has the store open.
func Open(dir string) (*Store, error) { return OpenFor(Normal, dir) }

// OpenFor is [Open] in any mode.
func OpenFor(mode Mode, dir string) (*Store, error) {
	s := &Store{
		dir: dir, damage: make(chan struct{}, 1), batches: map[*Batch]struct{}{},
		staged: map[block.Key]place{}, missing: map[block.Key]struct{}{},
	}
	if err := s.open(mode); err != nil {
		s.closeFolders()
		return nil, s.explain("open blocks", err)
	}
	return s, nil
}

func (s *Store) open(mode Mode) (err error) {
	if s.kept, err = openFolder(filepath.Join(s.dir, "kept")); err != nil {
		return err
	}
	if s.cached, err = openFolder(filepath.Join(s.dir, "cached")); err != nil {
		return err
	}
	if err := s.packs.open(s.kept); err != nil {
		return err
	}
	s.index = index{root: s.kept, readOnly: mode == Inspect}
	intact, err := s.replay()
	if err != nil {
		return err
	}
	scanned := s.scanPacks(!intact || mode != Normal)
	if mode == Inspect {
		return nil
	}
	if err := s.clearPartial(); err != nil {
		return err
	}
	s.record(scanned, intact)
	// The last run may have died between a write and its sync. What is loaded
	// here counts as durable from now on, so make it so.
	for _, dir := range []string{s.kept.Name(), s.dir, filepath.Dir(s.dir)} {
		if err := disk.SyncFolder(dir); err != nil {
			return err
		}
	}
	return nil
}

// replay loads the index, and reports whether all of it could be read.
func (s *Store) replay() (intact bool, err error) {
	lost := map[block.Key]uint32{} // blocks that are not where the index says, and their packs
	s.table = newTable(s.index.length())
	damaged, err := s.index.replay(s.table.prefetch, func(r record) {
		p := s.packs.byID[r.pack]
		covered := p != nil && r.end() <= p.size
		if !covered && r.place != nowhere {
			s.packs.avoid(r.place)
		}
		switch {
		case r.isMark() && p != nil:
			p.marked, p.end = true, max(p.end, min(r.end(), p.size))
		case r.isMark():
		case covered || r.place == nowhere:
			if s.apply(r); len(lost) > 0 {
				delete(lost, r.key)
			}
		default:
			s.apply(record{r.key, nowhere})
			lost[r.key] = r.pack
		}
	})
	switch {
	case errors.Is(err, fs.ErrNotExist):
		if len(s.packs.byID) > 0 {
			s.note(indexName, "is missing")
		}
		return false, nil
	case err != nil:
		return false, err
	case damaged > 0:
		s.note(indexName, fmt.Sprintf("is damaged in %d of its %d records", damaged, s.index.records))
	}
	s.lost = lost
	return damaged == 0, nil
}

// record writes down what a scan found: in the index, and in the packs that do not describe
// all their blocks. A full disk must not stop a node, so a pack for which that fails is only
// left in doubt, to be scanned again at the next start.
func (s *Store) record(scanned map[*pack]*packScan, intact bool) {
	var records []record
	for p, scan := range scanned {
		// What was found may never have been synced.
		if err := s.packs.describe(p, scan.undescribed); err != nil {
			p.doubted, p.unsound = true, true
		}
		if records = append(records, scan.found...); !p.doubted {
			p.marked, p.end = true, p.size
			records = append(records, p.mark())
		}
	}
	_ = s.kept.Remove(newIndexName) // left by a crash, if it is there
	var err error
	if intact {
		err = s.index.append(records)
	} else {
		err = s.rewriteIndex()
	}
	if err != nil {
		for p := range scanned {
			p.doubted, p.unsound = true, true
		}
	}
}

func (s *Store) note(file, what string) {
	s.findings = append(s.findings, fmt.Sprintf("%s %s", filepath.Join(s.kept.Name(), file), what))
}

// Findings says what was wrong with the store's files when it was opened. Call it once
// references are counted: what a crash leaves looks like an index that was cut short, unless
// something refers to it.
func (s *Store) Findings() []string {
	s.writing.Lock()
	defer s.writing.Unlock()
	unindexed, lacking := 0, map[uint32]int{}
	for _, key := range s.unindexed {
		if e := s.table.find(key); e != nil && e.refs > 0 {
			unindexed++
		}
	}
	if unindexed > 0 {
		s.note(indexName, fmt.Sprintf("lacks %d of the blocks that are in the packs", unindexed))
	}
	for key, id := range s.lost {
		if _, needed := s.missing[key]; needed {
			lacking[id]++
		}
	}
	for _, id := range slices.Sorted(maps.Keys(lacking)) {
		s.note(packName(id), fmt.Sprintf("is missing or cut short, and lacks %d of its blocks", lacking[id]))
	}
	s.unindexed, s.lost = nil, nil
	return slices.Clone(s.findings)
}

func openFolder(dir string) (*os.Root, error) {
	if err := os.MkdirAll(dir, folderMode); err != nil {
		return nil, err
	}
	return os.OpenRoot(dir)
}
