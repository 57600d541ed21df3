package retain

import (
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/store"
)

// bundleSize is how many loose blocks share a folder, which then still fits in a block.
const bundleSize = 8192

// pinOrphans pins every kept block that no root leads to, and returns the pins. Each whole tree
// gets one of its own. What is left, such as a small file or the parts of a broken tree, goes
// into folders that name each by its CID.
func pinOrphans(ctx context.Context, h *home.Home, c *counter) ([]cid.Cid, error) {
	defer c.reader.Release()
	orphans := c.store.Unreferenced()
	var nodes []content.Ref
	for _, key := range orphans {
		data, err := c.reader.Get(key)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		nodes = append(nodes, content.Nodes(key, data)...)
	}
	incomplete := c.incomplete(ctx, slices.Values(nodes))
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	nodes = slices.DeleteFunc(nodes, func(node content.Ref) bool { return incomplete[node] })

	tops, covered := map[content.Ref]bool{}, map[block.Key]bool{}
	for _, node := range nodes {
		tops[node], covered[node.Key] = true, true
	}
	for _, node := range nodes {
		links, err := c.links(nil, node)
		if err != nil {
			return nil, err
		}
		for _, link := range links {
			delete(tops, link)
			covered[link.Key] = true
		}
	}
	var roots []cid.Cid
	for top := range maps.Keys(tops) {
		roots = append(roots, top.CID())
	}

	batch := c.store.Begin()
	defer batch.Close()
	loose := slices.DeleteFunc(orphans, func(key block.Key) bool { return covered[key] || !c.store.Keeps(key) })
	for keys := range slices.Chunk(loose, bundleSize) {
		folder, err := content.Bundle(batch, keys, c.store.KeptLength)
		if err != nil {
			return nil, err
		}
		roots = append(roots, folder)
	}
	if err := batch.Commit(); err != nil {
		return nil, err
	}
	pins := make([]home.Pin, len(roots))
	for i, root := range roots {
		pins[i] = home.Pin{Ref: names.Ref{CID: root}.String(), Root: root}
	}
	return roots, h.SavePins(pins...)
}
