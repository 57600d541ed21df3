package retain

import (
	"context"
	"maps"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/store"
)

// counter keeps the store's reference counts: one for each root, and one for each link in a
// block that is referred to. It reads a block when that gains its first reference and when it
// loses its last, so a new version costs what is new in it. One goroutine uses it.
type counter struct {
	store   *store.Store
	reader  *store.Reader
	byOwner map[owner]roots
	// replaced is former roots that are still counted, because their owner's present ones cannot
	// be read and may share their blocks.
	replaced map[owner][]roots
	// nodes counts the references to blocks that have links. The store's count will not do,
	// since the same bytes may be a leaf as well.
	nodes map[content.Ref]uint32
	// unread is the nodes whose links are not counted.
	unread  map[content.Ref]struct{}
	survey  survey
	counted bool // it has been updated before
}

func newCounter(s *store.Store) *counter {
	return &counter{
		store: s, reader: s.NewReader(), byOwner: map[owner]roots{}, replaced: map[owner][]roots{},
		nodes: map[content.Ref]uint32{}, unread: map[content.Ref]struct{}{},
	}
}

// update applies changes of roots, and reports whether every link is now counted. It fails only
// if ctx ends, and is then of no further use.
func (c *counter) update(ctx context.Context, changed map[owner]roots) (complete bool, err error) {
	defer c.reader.Release()
	for node := range maps.Clone(c.unread) {
		if !c.store.Keeps(node.Key) {
			continue
		}
		if links, err := c.links(nil, node); err == nil {
			delete(c.unread, node)
			c.add(ctx, links)
		}
	}
	// Additions first, so that what an old root shares with a new one is not read.
	for o, r := range changed {
		c.add(ctx, r.refs())
		if old, ok := c.byOwner[o]; ok {
			c.replaced[o] = append(c.replaced[o], old)
		}
		if c.byOwner[o] = r; len(r.trees)+len(r.blocks) == 0 {
			delete(c.byOwner, o)
		}
	}
	c.counted = true
	c.findDamage(ctx)
	for o, former := range c.replaced {
		if len(c.unread) > 0 && slices.ContainsFunc(c.byOwner[o].refs(), c.damaged) {
			continue
		}
		for _, r := range former {
			c.remove(ctx, r.refs())
		}
		delete(c.replaced, o)
	}
	return len(c.unread) == 0, context.Cause(ctx)
}

func (r roots) refs() (refs []content.Ref) {
	for _, tree := range r.trees {
		if !r.partial {
			refs, _ = content.AppendRefs(refs, tree.cid) // it was walked before it became a root
		}
	}
	for _, key := range r.blocks {
		refs = append(refs, content.LeafRef(key))
	}
	return refs
}

func (c *counter) add(ctx context.Context, refs []content.Ref) {
	c.descend(ctx, refs, c.store.Ref, func(node content.Ref, links []content.Ref) []content.Ref {
		if c.nodes[node]++; c.nodes[node] > 1 {
			return nil
		}
		links, err := c.links(links, node)
		if err != nil {
			c.unread[node], c.survey.current = struct{}{}, false
			if c.counted { // at a start, all that is there is in doubt already
				c.store.Doubt()
			}
		}
		return links
	})
}

func (c *counter) remove(ctx context.Context, refs []content.Ref) {
	c.descend(ctx, refs, c.store.Unref, func(node content.Ref, links []content.Ref) []content.Ref {
		if c.nodes[node]--; c.nodes[node] > 0 {
			return nil
		}
		delete(c.nodes, node)
		if _, unread := c.unread[node]; unread {
			delete(c.unread, node)
			return nil
		}
		links, _ = c.links(links, node) // if it has been damaged since, what is under it stays until the next start
		return links
	})
}

// descend gives count the keys of refs, and then of the links that follow returns for each node
// among them, and so on. follow may append to the empty slice that it is given.
func (c *counter) descend(ctx context.Context, refs []content.Ref, count func([]block.Key), follow func(content.Ref, []content.Ref) []content.Ref) {
	var (
		keys          []block.Key
		nodes, buffer []content.Ref
	)
	for ctx.Err() == nil {
		keys = keys[:0]
		for _, r := range slices.Backward(refs) {
			if keys = append(keys, r.Key); !r.Leaf() {
				nodes = append(nodes, r)
			}
		}
		if len(keys) > 0 {
			count(keys)
		}
		if len(nodes) == 0 {
			return
		}
		refs, nodes = follow(nodes[len(nodes)-1], buffer[:0]), nodes[:len(nodes)-1]
		if cap(refs) > cap(buffer) {
			buffer = refs
		}
	}
}

// links appends a node's links. It returns none with an error.
func (c *counter) links(refs []content.Ref, node content.Ref) ([]content.Ref, error) {
	data, err := c.reader.Get(node.Key)
	if err == nil {
		refs, err = node.AppendLinks(refs, data)
	}
	if err != nil {
		return nil, err
	}
	return refs, nil
}

// rootKeys lists the root blocks of all trees.
func (c *counter) rootKeys() (keys []block.Key) {
	for _, r := range c.byOwner {
		for _, tree := range r.trees {
			if key, err := content.KeyOf(tree.cid); err == nil {
				keys = append(keys, key)
			}
		}
	}
	return keys
}
