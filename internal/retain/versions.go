package retain

import (
	"cmp"
	"maps"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/home"
)

// DefaultKeep is how many versions of a name stay, unless its publisher chose a number.
const DefaultKeep = 10

// publications is the names that this node publishes, as the home has them.
type publications struct {
	mu      sync.RWMutex
	byLabel map[string]home.Publication
}

// Publication returns the name that has a label.
func (m *Manager) Publication(label string) (home.Publication, bool) {
	m.publications.mu.RLock()
	defer m.publications.mu.RUnlock()
	p, ok := m.publications.byLabel[label]
	return p, ok
}

// Publications returns all of them, in no order.
func (m *Manager) Publications() []home.Publication {
	m.publications.mu.RLock()
	defer m.publications.mu.RUnlock()
	return slices.Collect(maps.Values(m.publications.byLabel))
}

// SavePublication stores p with its newest p.Keep versions, and returns it as stored. A new
// version's blocks must be in a [Batch] that is committed and still open.
func (m *Manager) SavePublication(p home.Publication) (home.Publication, error) {
	p.Versions = p.Versions[:min(len(p.Versions), cmp.Or(p.Keep, DefaultKeep))]
	if err := m.home.SavePublication(p); err != nil {
		return p, err
	}
	m.publications.mu.Lock()
	defer m.publications.mu.Unlock()
	m.publications.byLabel[p.Label] = p
	m.setRoots(rootsOfPublication(p))
	return p, nil
}

// OldestAfter is the oldest version of p that stays once the version next is added.
func OldestAfter(p home.Publication, next uint64) uint64 {
	if older := min(len(p.Versions), cmp.Or(p.Keep, DefaultKeep)-1); older > 0 {
		return p.Versions[older-1].Record.Version
	}
	return next
}
