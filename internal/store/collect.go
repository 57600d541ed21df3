package store

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
)

// packSlack is how many dead bytes in a pack are too few to be worth a copy.
const packSlack = 1 << 20

// Collect calls count, which brings the references up to date, and then frees the blocks that
// have none. It spares those put by a batch that was open at any time during the call. Its work
// is in proportion to the blocks that have come, or lost a reference, since the last call.
//
// What an earlier run left is freed only once a count is complete and no block is missing. Until
// then it may belong under a block that cannot be read. If count fails, nothing is freed.
//
// Reads go on throughout. Calls to Collect take turns.
func (s *Store) Collect(count func() (complete bool, err error)) error {
	s.collecting.Lock()
	defer s.collecting.Unlock()
	s.beginProtecting()
	defer s.endProtecting()

	complete, err := count()
	if err != nil {
		return err
	}
	if err := s.sweep(complete); err != nil {
		return err
	}
	// A pack that cannot be compacted does not hold up the rest.
	for _, records := range s.retireSparsePacks() {
		err = cmp.Or(err, s.relocate(records))
	}
	return cmp.Or(err, s.shrinkIndex())
}

func (s *Store) beginProtecting() {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.protected = slices.AppendSeq([]*Batch{}, maps.Keys(s.batches))
}

func (s *Store) endProtecting() {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.protected = nil
}

func (s *Store) sweep(complete bool) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.closed {
		return errClosed
	}
	if !s.accounted && complete && len(s.missing) == 0 {
		s.accounted, s.garbage = true, s.unreferenced(nil)
		s.endDoubt()
	}
	var (
		spared   []block.Key
		removals []record
	)
	for _, key := range s.garbage {
		switch e := s.table.find(key); {
		case e == nil || e.refs > 0:
		case slices.ContainsFunc(s.protected, func(b *Batch) bool { _, put := b.keys[key]; return put }):
			spared = append(spared, key)
		default:
			removals = append(removals, record{key, nowhere})
		}
	}
	s.garbage = spared
	s.forget(removals)
	s.packs.trim()
	return nil
}

// endDoubt has the index vouch for the packs in doubt, now that nothing in them can be needed
// and unknown.
func (s *Store) endDoubt() {
	for _, p := range s.packs.byID {
		if p.doubted && !p.unsound {
			// On a full disk it stays unmarked, and is in doubt again at the next start.
			p.doubted, p.marked = false, p.marked || s.index.append([]record{p.mark()}) == nil
		}
	}
}

// retireSparsePacks closes the packs that are mostly dead to new blocks, and
// returns what each of them still keeps.
func (s *Store) retireSparsePacks() map[uint32][]record {
	s.writing.Lock()
	defer s.writing.Unlock()
	sparse := map[uint32][]record{}
	for id, p := range s.packs.byID {
		if p.staged == 0 && !p.doubted && (p.retired || p.sparse()) {
			p.retired = true
			sparse[id] = nil
		}
	}
	if len(sparse) == 0 {
		return nil
	}
	for _, e := range s.table.entries {
		if records, ok := sparse[e.pack]; ok {
			sparse[e.pack] = append(records, e.record)
		}
	}
	return sparse
}

// relocate copies the blocks out of a retired pack, which closing the batch
// then finds empty and removes.
func (s *Store) relocate(records []record) error {
	slices.SortFunc(records, byPlace)
	b := s.Begin()
	defer b.Close()
	for _, r := range records {
		data, err := s.getKept(r.key, nil)
		if errors.Is(err, ErrNotFound) {
			continue // it was damaged
		} else if err != nil {
			return err
		}
		if err := b.write(r.key, data); err != nil {
			return err
		}
	}
	return b.Commit()
}

// shrinkIndex rewrites the index if most of it is stale.
func (s *Store) shrinkIndex() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.index.records <= 2*int64(len(s.table.entries)+len(s.packs.byID))+indexSlack {
		return nil
	}
	return s.explain("rewrite the index", s.rewriteIndex())
}

// rewriteIndex puts the marks last, so that an index which is cut short vouches for no pack.
func (s *Store) rewriteIndex() error {
	return s.index.rewrite(func(yield func(record) bool) {
		for _, e := range s.table.entries {
			if e.place != nowhere && !yield(e.record) {
				return
			}
		}
		for _, p := range s.packs.byID {
			if p.marked && !p.doubted && !yield(p.mark()) {
				return
			}
		}
		if s.packs.lastID > 0 && s.packs.byID[s.packs.lastID] == nil { // so that its number is not used again
			yield(record{place: place{pack: s.packs.lastID}})
		}
	})
}
