package node

import (
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxSessionNames bounds the served versions that are also kept in memory. The others
// are read from the home again.
const maxSessionNames = 16384

// session is the newest version of each name that this node has served.
type session struct {
	home   *home.Home
	served *lru.Cache[names.Name, names.Version]
	// recalled hears of a version that an earlier run served, and may have left in the cache.
	recalled func(names.Version)
	saving   sync.Mutex // orders the home's reads and writes with changes to served
}

func newSession(h *home.Home, recalled func(names.Version)) *session {
	served, _ := lru.New[names.Name, names.Version](maxSessionNames) // it fails only for a size below 1
	return &session{home: h, served: served, recalled: recalled}
}

// get leaves out a version that has expired, so that no short cut serves it.
func (s *session) get(name names.Name) (names.Version, bool) {
	v, ok := s.served.Get(name)
	return v, ok && !v.Expired()
}

// versions returns those in memory, in no order.
func (s *session) versions() []names.Version { return s.served.Values() }

// raise lifts a name's floor to record, unless that is nil or older, and returns
// the floor. Its Record is nil if nothing was ever served. A version is on disk
// before any reader sees it, which carries the session guarantee over a crash.
func (s *session) raise(name names.Name, record *overlay.Record) (floor names.Version, err error) {
	raises := func() bool { return record != nil && record.Supersedes(floor.Record) }
	floor, known := s.get(name)
	if known && !raises() {
		return floor, nil
	}
	s.saving.Lock()
	defer s.saving.Unlock()
	if floor, known = s.get(name); !known {
		if floor, err = s.home.Served(name); err != nil {
			return floor, err
		} else if floor.Record != nil {
			s.recalled(floor)
		}
	}
	if raises() {
		if floor, err = names.Verify(name, record.Signed); err != nil {
			return floor, err
		}
		if err := s.home.SaveServed(floor); err != nil {
			return floor, err
		}
	}
	if floor.Record != nil {
		s.served.Add(name, floor)
	}
	return floor, nil
}
