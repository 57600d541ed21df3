package store

import "github.com/freshet-p2p/freshet/internal/block"

// Ref counts a reference to each block, which then stays. One that is not kept is missing
// until it is. Counts are not stored: every run starts with none.
func (s *Store) Ref(keys []block.Key) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.table.prefetch(keys)
	for _, key := range keys {
		e := s.table.insert(key)
		if e.refs++; e.refs == 1 && e.place == nowhere {
			s.setMissing(key, true)
		}
	}
}

// Unref takes back a [Store.Ref] of each block. The next [Store.Collect] frees those that
// have no reference left.
func (s *Store) Unref(keys []block.Key) {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range keys {
		e := s.table.find(key)
		switch e.refs--; {
		case e.refs > 0:
		case e.place == nowhere:
			s.table.remove(key)
			s.setMissing(key, false)
		default:
			s.garbage = append(s.garbage, key)
		}
	}
}

func (s *Store) setMissing(key block.Key, missing bool) {
	if s.missingChanges++; missing {
		s.missing[key] = struct{}{}
	} else {
		delete(s.missing, key)
	}
}

// Missing is how many blocks are referred to and not kept. changes grows whenever one
// joins or leaves them.
func (s *Store) Missing() (blocks int, changes uint64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return len(s.missing), s.missingChanges
}

// Doubt says that some references could not be counted. The blocks that have none now are
// unaccounted for, as all are at a start, and stay until a count is complete.
func (s *Store) Doubt() {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.garbage, s.accounted = nil, false
}

// Unreferenced lists the kept blocks that nothing refers to.
func (s *Store) Unreferenced() (keys []block.Key) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	return s.unreferenced(keys)
}

func (s *Store) unreferenced(keys []block.Key) []block.Key {
	for i := range s.table.entries {
		if e := &s.table.entries[i]; e.refs == 0 {
			keys = append(keys, e.key)
		}
	}
	return keys
}
