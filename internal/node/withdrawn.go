package node

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// evictionDelay is how long a withdrawn version's blocks stay in the cache, where the next
	// version is fetched as deltas against them. It also spaces the walks of the cache.
	evictionDelay = time.Minute
	// A node remembers the last maxCachedVersions that were read of maxCachedNames, and
	// maxWithdrawn roots wait for eviction. The blocks of others leave the cache as any do.
	maxCachedVersions = 32
	maxCachedNames    = 4096
	maxWithdrawn      = 1 << 14
)

// checkKept refuses a version, unless it is 0, that the newest record known here withdraws.
// That record becomes the floor, so the refusal outlasts a restart.
func (n *Node) checkKept(floor names.Version, name names.Name, version uint64) (err error) {
	if version == 0 {
		return nil
	}
	if heard := n.driver.Serving(name.Key()); heard.Withdraws(version) {
		if floor, err = n.session.raise(name, heard); err != nil {
			return err
		}
	}
	if floor.Record.Withdraws(version) {
		return overlay.Withdrawn(version, floor.Record.Oldest)
	}
	return nil
}

// cachedVersions is the versions of which the cache may have blocks.
type cachedVersions struct {
	mu        sync.Mutex
	byName    *simplelru.LRU[overlay.Key, []cachedVersion]
	withdrawn []cid.Cid
	due       chan struct{}
}

type cachedVersion struct {
	number uint64
	root   cid.Cid
}

func newCachedVersions() *cachedVersions {
	byName, _ := simplelru.NewLRU[overlay.Key, []cachedVersion](maxCachedNames, nil) // it fails only for a size below 1
	return &cachedVersions{byName: byName, due: make(chan struct{}, 1)}
}

// note adds a version, and has those that it withdraws evicted.
func (c *cachedVersions) note(v names.Version) {
	c.mu.Lock()
	defer c.mu.Unlock()
	versions, _ := c.byName.Get(v.Record.Name)
	read := cachedVersion{v.Record.Version, v.Root}
	if slices.Contains(versions, read) {
		return
	}
	versions = slices.DeleteFunc(versions, func(old cachedVersion) bool {
		gone := v.Record.Withdraws(old.number)
		if gone && len(c.withdrawn) < maxWithdrawn {
			c.withdrawn = append(c.withdrawn, old.root)
		}
		return gone
	})
	c.byName.Add(v.Record.Name, append(versions[max(len(versions)+1-maxCachedVersions, 0):], read))
	if len(c.withdrawn) > 0 {
		select {
		case c.due <- struct{}{}:
		default:
		}
	}
}

func (c *cachedVersions) takeWithdrawn() (roots []cid.Cid) {
	c.mu.Lock()
	defer c.mu.Unlock()
	roots, c.withdrawn = c.withdrawn, nil
	return roots
}

func (c *cachedVersions) kept() (roots []cid.Cid) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, versions := range c.byName.Values() {
		for _, v := range versions {
			roots = append(roots, v.root)
		}
	}
	return roots
}

func (n *Node) evictionLoop(ctx context.Context) {
	for {
		select {
		case <-n.cached.due:
		case <-ctx.Done():
			return
		}
		if roots := n.cached.takeWithdrawn(); work.Sleep(ctx, evictionDelay) {
			n.evict(roots)
		}
	}
}

// evict takes out of the cache the blocks under roots that no kept version uses.
func (n *Node) evict(roots []cid.Cid) {
	unused := map[block.Key]bool{}
	walk := content.NewCachedWalk(n.driver)
	for _, root := range roots {
		walk.Under(root, func(key block.Key) { unused[key] = true })
	}
	if len(unused) == 0 {
		return
	}
	walk = content.NewCachedWalk(n.driver)
	for _, root := range n.cached.kept() {
		walk.Under(root, func(key block.Key) { delete(unused, key) })
	}
	n.spareCurrent(walk, unused)
	n.driver.Evict(slices.Collect(maps.Keys(unused)))
}
