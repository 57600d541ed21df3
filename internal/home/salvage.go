package home

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"

	"github.com/freshet-p2p/freshet/internal/disk"
)

const (
	salvagedKey = "salvaged"
	// maxSetAside bounds the damaged files that are kept.
	maxSetAside = 8
)

// Salvage opens a home that [Open] refuses with [ErrDamaged]. It sets the damaged files
// aside and keeps the entries that are still sound. The state may then lack roots, so
// Open goes on refusing until [Home.ClearSalvaged]. Any other home opens as usual.
func Salvage(dir string) (*Home, error) { return open(dir, true) }

// Salvaged reports whether the state was salvaged, and may not list all that is kept.
func (h *Home) Salvaged() bool { return h.state.Load().get(nodeTable, salvagedKey) != nil }

// ClearSalvaged says that the state again lists all that is to be kept.
func (h *Home) ClearSalvaged() error { return h.delete(nodeTable, salvagedKey) }

// salvage gives each key the latest sound entry that either copy has for it.
func (h *Home) salvage(s *survey) {
	type place struct {
		table table
		key   string
	}
	latest := map[place]entry{}
	generation := max(1, h.logs[0].generation, h.logs[1].generation)
	take := func(e entry) {
		if at := (place{e.table, e.key}); e.generation >= latest[at].generation {
			latest[at], generation = e, max(generation, e.generation)
		}
	}
	// Files set aside earlier give only keys, since their roots may be long gone.
	aside, _ := os.ReadDir(filepath.Join(h.dir, damagedDir))
	for _, old := range aside {
		file, _ := os.ReadFile(filepath.Join(h.dir, damagedDir, old.Name()))
		soundEntries(file, func(e entry) {
			if e.table == nodeTable || e.table == labelsTable {
				take(e)
			}
		})
	}
	for i, l := range h.logs {
		soundEntries(s.files[i], take)
		l.whole, s.suspect[i] = false, true
	}
	s.state = &state{generation: generation + 1}
	for _, e := range latest {
		s.state.apply(e)
	}
	s.state.apply(entry{table: nodeTable, key: salvagedKey, value: []byte("true")})
	s.problems = append(s.problems, s.lost)
}

// soundEntries finds the entries in what is left of a state file of either format.
func soundEntries(file []byte, take func(entry)) {
	if salvageFormat1(file, take) {
		return
	}
	if h, _ := parseLog(file); h.generation > 0 && h.end() < int64(len(file)) {
		file = file[:max(0, h.end())] // the rest was never committed
	}
	for {
		at := bytes.Index(file, []byte(entryMark))
		if at < 0 {
			return
		}
		e, size := parseEntry(file[at:])
		if size > 0 {
			take(e)
		}
		file = file[at+max(size, 1):]
	}
}

// setAside keeps what a damaged file held, and drops the oldest of such files.
func (h *Home) setAside(name string, file []byte) error {
	if isBlank(file) {
		return nil
	}
	dir := filepath.Join(h.dir, damagedDir)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	_ = disk.MakePrivate(dir) // as in makePrivate
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	var ours []string
	var last int
	for _, entry := range entries {
		var number int
		if _, err := fmt.Sscanf(entry.Name(), "%d-state.", &number); err == nil {
			ours, last = append(ours, entry.Name()), max(last, number)
		}
	}
	path := filepath.Join(dir, fmt.Sprintf("%08d-%s", last+1, name))
	if err := writeFile(path, file); err != nil {
		_ = os.Remove(path) // to give the space back
		return err
	}
	for _, old := range ours[:max(0, len(ours)+1-maxSetAside)] {
		_ = os.Remove(filepath.Join(dir, old)) // the next time tries again
	}
	return disk.SyncFolder(h.dir)
}
