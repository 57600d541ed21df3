package store

import (
	"cmp"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/block"
)

// packSlack is how many dead bytes in a pack are too few to be worth a copy.
const packSlack = 1 << 20

// Collect frees the kept blocks that mark does not name, except those put by a
// batch that was open at any time during the call. If mark fails, nothing is
// freed. mark may read the store, and may call keep from many goroutines.
//
// Reads go on throughout. Calls to Collect take turns.
func (s *Store) Collect(mark func(keep func(block.Key)) error) error {
	s.collecting.Lock()
	defer s.collecting.Unlock()
	s.beginProtecting()
	defer s.endProtecting()

	var mu sync.Mutex
	marked := map[block.Key]struct{}{}
	err := mark(func(key block.Key) {
		mu.Lock()
		defer mu.Unlock()
		marked[key] = struct{}{}
	})
	if err != nil {
		return err
	}
	if err := s.sweep(marked); err != nil {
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

func (s *Store) sweep(marked map[block.Key]struct{}) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.closed {
		return errClosed
	}
	for _, b := range s.protected {
		for key := range b.keys {
			marked[key] = struct{}{}
		}
	}
	var removals []record
	for key := range s.places {
		if _, wanted := marked[key]; !wanted {
			removals = append(removals, record{key, nowhere})
		}
	}
	s.forget(removals)
	s.packs.trim()
	return nil
}

// retireSparsePacks closes the packs that are mostly dead to new blocks, and
// returns what each of them still keeps.
func (s *Store) retireSparsePacks() map[uint32][]record {
	s.writing.Lock()
	defer s.writing.Unlock()
	sparse := map[uint32][]record{}
	for id, p := range s.packs.byID {
		if p.staged == 0 && (p.retired || p.size-p.live > max(p.live, packSlack)) {
			p.retired = true
			sparse[id] = nil
		}
	}
	if len(sparse) == 0 {
		return nil
	}
	for key, at := range s.places {
		if records, ok := sparse[at.pack]; ok {
			sparse[at.pack] = append(records, record{key, at})
		}
	}
	return sparse
}

// relocate copies the blocks out of a retired pack, which closing the batch
// then finds empty and removes.
func (s *Store) relocate(records []record) error {
	slices.SortFunc(records, func(a, b record) int { return cmp.Compare(a.offset, b.offset) })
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

func (s *Store) shrinkIndex() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	return s.explain("rewrite the index", s.index.shrink(s.places))
}
