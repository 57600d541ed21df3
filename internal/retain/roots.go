package retain

import (
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
)

// unfinishedLife is how long the blocks of a pin that was cut short wait for it to resume.
const unfinishedLife = 7 * 24 * time.Hour

// Reason is why something is kept.
type Reason string

// The reasons.
const (
	Published  Reason = "published"
	Pinned     Reason = "pinned"
	Held       Reason = "held"
	unfinished Reason = "unfinished"
)

// owner is a publication, a pin or a replica, by its reference; or all unfinished pins.
type owner struct {
	reason Reason
	ref    string
}

// roots is what an owner keeps.
type roots struct {
	trees  []root
	blocks []block.Key // each alone, without what it links to
	// partial says that of the trees only those blocks are kept, and that the rest is not missed.
	partial bool
}

type root struct {
	cid     cid.Cid
	version uint64 // if it is of a name
}

func rootsOfVersions(reason Reason, name names.Name, versions ...names.Version) (o owner, r roots) {
	for _, v := range versions {
		if v.Record != nil {
			for _, tree := range v.Trees() {
				r.trees = append(r.trees, root{tree, v.Record.Version})
			}
		}
	}
	return owner{reason, names.Ref{Name: name}.String()}, r
}

func rootsOfPublication(p home.Publication) (owner, roots) {
	return rootsOfVersions(Published, p.Name, p.Versions...)
}

func rootsOfPin(pin home.Pin) (owner, roots) {
	r := roots{trees: []root{{pin.Root, pin.Version}}, partial: pin.Partial}
	if executables, err := cid.Cast(pin.Executables); err == nil {
		r.trees = append(r.trees, root{executables, pin.Version})
	}
	for _, key := range pin.Via {
		r.blocks = append(r.blocks, block.Key(key))
	}
	return owner{Pinned, pin.Ref}, r
}

// readRoots returns the roots of every publication, pin and replica in a home.
func readRoots(h *home.Home) (map[owner]roots, error) {
	all := map[owner]roots{}
	add := func(o owner, r roots) { all[o] = r }
	publications, publicationsErr := h.Publications()
	for _, p := range publications {
		add(rootsOfPublication(p))
	}
	pins, pinsErr := h.Pins()
	for _, pin := range pins {
		add(rootsOfPin(pin))
	}
	replicas, err := h.AllHeld()
	for _, held := range replicas {
		v, err := names.Verify(held.Name, held.Record)
		if err != nil {
			return nil, fmt.Errorf("read a held version from the home: %w", err)
		}
		add(rootsOfVersions(Held, held.Name, v))
	}
	return all, errors.Join(publicationsErr, pinsErr, err)
}

// changes is what has become of the roots since the last collection.
type changes struct {
	mu         sync.Mutex
	byOwner    map[owner]roots
	unfinished bool // those are to be read from the home again
}

// setRoots replaces an owner's roots. The blocks of a new one must be in a [Batch] that is
// committed and still open.
func (m *Manager) setRoots(o owner, r roots) {
	m.changes.mu.Lock()
	defer m.changes.mu.Unlock()
	m.changes.byOwner[o] = r
	m.scheduleGC()
}

func (m *Manager) rereadUnfinished() {
	m.changes.mu.Lock()
	defer m.changes.mu.Unlock()
	m.changes.unfinished = true
	m.scheduleGC()
}

// takeChanges returns the owners whose roots have changed. After an error nothing may be freed.
func (m *Manager) takeChanges() (map[owner]roots, error) {
	c := &m.changes
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unfinished {
		var r roots
		err := m.home.Unfinished(time.Now().Add(-unfinishedLife), func(key block.Key) {
			if m.store.Keeps(key) { // one that is lost is fetched when the pin resumes
				r.blocks = append(r.blocks, key)
			}
		})
		if err != nil {
			return nil, err
		}
		c.byOwner[owner{reason: unfinished}], c.unfinished = r, false
	}
	taken := c.byOwner
	c.byOwner = map[owner]roots{}
	return taken, nil
}
