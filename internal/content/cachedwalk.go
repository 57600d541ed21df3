package content

import (
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// CachedWalk goes through the cached parts of trees. It visits a block once, however many
// trees have it, so the cache's size bounds its work. It does not enter what is kept.
type CachedWalk struct {
	local Local
	seen  map[cid.Cid]bool
}

// NewCachedWalk returns a walk that has visited nothing.
func NewCachedWalk(local Local) *CachedWalk { return &CachedWalk{local, map[cid.Cid]bool{}} }

// Under visits the cached blocks that can be reached from root through cached blocks.
func (w *CachedWalk) Under(root cid.Cid, visit func(block.Key)) {
	for stack := []cid.Cid{root}; len(stack) > 0; {
		c := stack[len(stack)-1]
		stack = stack[:len(stack)-1]
		if !c.Defined() || w.seen[c] {
			continue
		}
		key, err := KeyOf(c)
		if err != nil || !w.local.Holds(key) || w.local.Keeps(key) {
			continue
		}
		w.seen[c] = true
		visit(key)
		for _, link := range localLinks(w.local, c) {
			stack = append(stack, link.Cid)
		}
	}
}

// localLinks returns none for a block that is not here, or is not sound.
func localLinks(local Local, c cid.Cid) []*ipld.Link {
	key, err := KeyOf(c)
	if err != nil || c.Type() == cid.Raw {
		return nil
	}
	data, ok := local.Peek(key)
	if !ok {
		return nil
	}
	n, err := decode(c, data)
	if err != nil {
		return nil
	}
	return n.links
}
