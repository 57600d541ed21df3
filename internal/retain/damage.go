package retain

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
)

// Damage is a tree that should be kept whole, and of which some block is missing or cannot be read.
type Damage struct {
	Reason  Reason
	Ref     string
	Version uint64 // if Ref is of a name
	Root    cid.Cid

	blocks  []block.Key // that are kept beside it, and missing
	partial bool        // it was never whole, so only those are to be fetched
}

// survey is the nodes that have a missing block under them. Making one reads every node, so it
// is made only when something is missing, and again only when that changes.
type survey struct {
	current bool
	changes uint64 // of the store's missing blocks, when it was made
	unread  int
	nodes   map[content.Ref]bool
}

func (c *counter) findDamage(ctx context.Context) {
	missing, changes := c.store.Missing()
	switch s := c.survey; {
	case missing+len(c.unread) == 0:
		c.survey = survey{}
	case !s.current || s.changes != changes || s.unread != len(c.unread):
		c.survey = survey{true, changes, len(c.unread), c.incomplete(ctx, maps.Keys(c.nodes))}
	}
}

// incomplete returns those of the nodes that are not whole. A node outside them counts as whole
// if it is kept.
func (c *counter) incomplete(ctx context.Context, nodes iter.Seq[content.Ref]) map[content.Ref]bool {
	var found []content.Ref
	parents := map[content.Ref][]content.Ref{}
	for node := range nodes {
		if ctx.Err() != nil {
			return nil
		}
		links, err := c.links(nil, node)
		whole := err == nil && c.store.Keeps(node.Key)
		for _, link := range links {
			if whole = whole && c.store.Keeps(link.Key); !link.Leaf() {
				parents[link] = append(parents[link], node)
			}
		}
		if !whole {
			found = append(found, node)
		}
	}
	incomplete := map[content.Ref]bool{}
	for ; len(found) > 0; found = found[1:] {
		if node := found[0]; !incomplete[node] {
			incomplete[node], found = true, append(found, parents[node]...)
		}
	}
	return incomplete
}

func (c *counter) damaged(r content.Ref) bool { return c.survey.nodes[r] || !c.store.Keeps(r.Key) }

// damage lists the damaged trees, as of the last update, in order.
func (c *counter) damage() (all []Damage) {
	if !c.survey.current {
		return nil
	}
	for o, r := range c.byOwner {
		lost := slices.DeleteFunc(slices.Clone(r.blocks), c.store.Keeps)
		for _, tree := range r.trees {
			if refs, _ := content.AppendRefs(nil, tree.cid); len(lost) > 0 || !r.partial && slices.ContainsFunc(refs, c.damaged) {
				all = append(all, Damage{o.reason, o.ref, tree.version, tree.cid, lost, r.partial})
			}
		}
	}
	slices.SortFunc(all, func(a, b Damage) int {
		return cmp.Or(cmp.Compare(a.Ref, b.Ref), cmp.Compare(b.Version, a.Version), cmp.Compare(a.Reason, b.Reason))
	})
	return all
}
