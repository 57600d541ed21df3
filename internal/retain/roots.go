package retain

import (
	"errors"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
)

// unfinishedLife is how long the blocks of a pin that was cut short wait for it to resume.
const unfinishedLife = 7 * 24 * time.Hour

// roots returns the trees that are kept whole, and calls keep for single blocks. After an
// error the list is incomplete, and nothing may be freed by it.
func (m *Manager) roots(keep func(block.Key)) (map[cid.Cid]bool, error) {
	roots := map[cid.Cid]bool{}
	for _, p := range m.Publications() {
		for _, v := range p.Versions {
			roots[v.Root] = true
		}
	}
	_, replicas := m.replicas.usage(names.Name{})
	for _, v := range replicas {
		roots[v.Root] = true
	}
	// In this order, so that a pin that finishes meanwhile is in one or the other.
	unfinishedErr := m.home.Unfinished(time.Now().Add(-unfinishedLife), keep)
	pins, err := m.home.Pins()
	for _, pin := range pins {
		roots[pin.Root] = true
		for _, key := range pin.Via {
			keep(block.Key(key))
		}
	}
	return roots, errors.Join(unfinishedErr, err)
}
