package store

import (
	"errors"
	"io/fs"
	"math/rand/v2"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Scrub reads each kept block, and drops those that are damaged. After each it calls next with
// the block's length and error, and stops if that returns false. It starts at a random block,
// so that a node which is often restarted still gets to all of them. Blocks that come or go
// meanwhile may make it pass over a few.
func (s *Store) Scrub(next func(length int64, err error) bool) {
	buffer := make([]byte, block.MaxSize)
	s.mu.RLock()
	count := len(s.table.entries)
	s.mu.RUnlock()
	first := rand.IntN(count + 1)
	for i := range count {
		r := s.nth((first + i) % count)
		if r.place == nowhere {
			continue
		}
		_, err := s.getKept(r.key, buffer)
		if failure, ok := errors.AsType[*fs.PathError](err); ok && failure.Op == "read" {
			s.setAside(r)
		} else if err == ErrNotFound { //nolint:errorlint // damage wraps ErrNotFound, and is to be reported
			continue
		}
		if !next(int64(r.length), err) {
			return
		}
	}
}

func (s *Store) nth(i int) record {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if i >= len(s.table.entries) {
		return record{}
	}
	return s.table.entries[i].record
}

// setAside has a block that the disk cannot read count as missing, so that it is fetched again.
// The failure may pass, so its record and its pack stay until then.
func (s *Store) setAside(r record) {
	s.writing.Lock()
	defer s.writing.Unlock()
	if s.table.place(r.key) == r.place {
		p := s.packs.byID[r.pack]
		p.doubted, p.retired, s.accounted = true, true, false
		s.apply(record{r.key, nowhere})
		s.signalDamage()
	}
}
