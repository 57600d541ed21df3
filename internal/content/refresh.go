package content

import (
	"context"
	"slices"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/internal/block"
)

const (
	// A comparison stops once it has read this many blocks of the new tree that have links, and
	// a prefetch once it has fetched this many that have none. Each also stops at maxRefreshBytes.
	maxComparedBlocks = 4096
	maxPrefetchBlocks = 256
	maxRefreshBytes   = 8 << 20
	// comparedAtOnce is how many blocks a comparison fetches side by side.
	comparedAtOnce = 8
)

// Local is the blocks that are here. Asking for one fetches nothing, and is not a use of it.
type Local interface {
	// Holds reports whether a block is here, and Keeps whether it is so outside the cache.
	Holds(key block.Key) bool
	Keeps(key block.Key) bool
	Peek(key block.Key) (data []byte, ok bool)
}

// Changes is how a new tree differs from the part of an old one that is here.
type Changes struct {
	// Replaced pairs blocks with those that took their places.
	Replaced []block.Replacement
	// Dropped has the cached blocks that lost their places. The new tree may have them elsewhere.
	Dropped []block.Key

	leaves []cid.Cid // of the new tree, in the places of blocks that are here
}

// Compare finds what changed from the tree prev to next, nearest the root first. It fetches
// those of next's blocks with links that take the place of blocks that are here. If a cached
// block's place is gone, it also fetches the others that are new, to which it may have moved.
// What was found before an error or a bound is good.
func Compare(ctx context.Context, g block.Getter, local Local, prev, next cid.Cid) (Changes, error) {
	c := comparison{local: local, cached: NewCachedWalk(local), seen: map[cid.Cid]bool{}}
	c.pair(prev, next)
	for blocks, bytes := 0, 0; blocks < maxComparedBlocks && bytes < maxRefreshBytes; {
		if len(c.queue) == 0 && c.moved {
			c.queue, c.added = slices.DeleteFunc(c.added, func(p pair) bool { return c.seen[p.next] }), nil
		}
		batch := c.queue[:min(len(c.queue), comparedAtOnce)]
		if c.queue = c.queue[len(batch):]; len(batch) == 0 {
			break
		}
		var fetched [comparedAtOnce][]byte
		var group errgroup.Group
		for i, p := range batch {
			group.Go(func() (err error) {
				fetched[i], err = Block(ctx, g, p.next)
				return err
			})
		}
		if err := group.Wait(); err != nil {
			return c.Changes, err
		}
		for i, p := range batch {
			blocks, bytes = blocks+1, bytes+len(fetched[i])
			if after, err := decode(p.next, fetched[i]); err == nil {
				c.compare(p.prev, after.links)
			}
		}
	}
	return c.Changes, nil
}

// Prefetch fetches the rest of the blocks that take the place of blocks that were here, so
// that what was readable without the network stays readable.
func (c Changes) Prefetch(ctx context.Context, g block.Getter) error {
	bytes := 0
	for _, leaf := range c.leaves {
		data, err := Block(ctx, g, leaf)
		if bytes += len(data); err != nil || bytes >= maxRefreshBytes {
			return err
		}
	}
	return nil
}

// pair is a place in both trees. prev is undefined if nothing of the old one is known there.
type pair struct{ prev, next cid.Cid }

type comparison struct {
	Changes
	local  Local
	cached *CachedWalk
	queue  []pair
	added  []pair           // in places that are new, or were never read
	moved  bool             // a cached block's place is gone
	seen   map[cid.Cid]bool // blocks with links that lost their places, and so need no search
}

func (c *comparison) pair(prev, next cid.Cid) {
	if prev == next {
		return
	}
	old, oldErr := KeyOf(prev)
	if key, err := KeyOf(next); err == nil && oldErr == nil {
		c.Replaced = append(c.Replaced, block.Replacement{Old: old, New: key})
	}
	here := oldErr == nil && c.local.Holds(old)
	switch {
	case next.Type() == cid.Raw:
		if c.drop(prev); here && len(c.leaves) < maxPrefetchBlocks {
			c.leaves = append(c.leaves, next)
		}
	case here:
		c.queue = append(c.queue, pair{prev, next})
	default:
		c.added = append(c.added, pair{next: next})
	}
}

// compare pairs the links of prev with those of the block that has its place.
func (c *comparison) compare(prev cid.Cid, after []*ipld.Link) {
	before := localLinks(c.local, prev)
	if key, err := KeyOf(prev); err == nil && !c.local.Keeps(key) {
		c.Dropped = append(c.Dropped, key)
	}
	old, stays := make(map[position]cid.Cid, len(before)), make(map[cid.Cid]bool, len(after))
	for i, link := range before {
		old[positionOf(i, link)] = link.Cid
	}
	prefetched, replaced := len(c.leaves), len(c.Replaced)
	for i, link := range after {
		c.pair(old[positionOf(i, link)], link.Cid)
		delete(old, positionOf(i, link))
		stays[link.Cid] = true
	}
	// So large a change to one file is left to its reader, which may have a better base for it.
	if len(after) > 0 && after[0].Name == "" && len(c.Replaced)-replaced > maxRefreshBytes/chunkSize {
		c.leaves = c.leaves[:prefetched]
	}
	for i, link := range before {
		if _, gone := old[positionOf(i, link)]; !gone {
			continue
		}
		if link.Cid.Type() != cid.Raw {
			c.seen[link.Cid] = true
		}
		if !stays[link.Cid] && c.drop(link.Cid) {
			c.moved = true
		}
	}
}

// drop reports whether any more cached blocks were under root.
func (c *comparison) drop(root cid.Cid) bool {
	had := len(c.Dropped)
	c.cached.Under(root, func(key block.Key) { c.Dropped = append(c.Dropped, key) })
	return len(c.Dropped) > had
}

// position is a link's name in a folder, or its number in a file.
type position struct {
	name   string
	number int
}

func positionOf(i int, link *ipld.Link) position {
	if link.Name != "" {
		return position{name: link.Name}
	}
	return position{number: i}
}
