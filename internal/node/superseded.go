package node

import (
	"maps"
	"slices"
	"sync"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
)

// droppedShare is the part of the cache, as a divisor, that dropped blocks must fill before
// they are checked. A check walks the cache, so this keeps its cost in proportion to what changed.
const droppedShare = 64

// dropped is the cached blocks that lost their places in new versions, and that some current
// version may yet use.
type dropped struct {
	mu    sync.Mutex
	keys  map[block.Key]bool
	bytes int64
}

// supersede tells the cache, now or at a later call, which of keys no current version uses.
func (n *Node) supersede(keys []block.Key) {
	d := &n.dropped
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.keys == nil {
		d.keys = map[block.Key]bool{}
	}
	for _, key := range keys {
		if !d.keys[key] {
			d.keys[key] = true
			d.bytes += n.driver.Footprint(key)
		}
	}
	if d.bytes <= n.cacheBytes/droppedShare {
		return
	}
	unused := d.keys
	d.keys, d.bytes = nil, 0
	n.spareCurrent(content.NewCachedWalk(n.driver), unused)
	n.driver.Supersede(slices.Collect(maps.Keys(unused)))
}

// spareCurrent deletes from keys the blocks that the current version of any served name uses.
func (n *Node) spareCurrent(walk *content.CachedWalk, keys map[block.Key]bool) {
	// The home also has the names of earlier runs, whose blocks may still be cached.
	served := map[names.Name]names.Version{}
	for _, v := range slices.Concat(n.home.SomeServed(maxSessionNames), n.session.versions()) {
		served[names.Name(v.Record.Name)] = v
	}
	for name, v := range served {
		walk.Under(n.currentRoot(name, v), func(key block.Key) { delete(keys, key) })
	}
}

// currentRoot is that of the newest version of a name, or of the served one for as long as
// nothing is known of what the newest uses.
func (n *Node) currentRoot(name names.Name, served names.Version) cid.Cid {
	if record := n.driver.PeekServing(name.Key()); record != nil && record.Supersedes(served.Record) {
		if newest, err := names.Verify(name, record.Signed); err == nil {
			if key, err := content.KeyOf(newest.Root); err == nil && n.driver.Holds(key) {
				return newest.Root
			}
		}
	}
	return served.Root
}
