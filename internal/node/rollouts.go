package node

import (
	"cmp"
	"context"
	"slices"
	"sync"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// maxClaim bounds a count of bytes that others state to what JSON's readers hold exactly.
const maxClaim = 1<<53 - 1

// Rollout is a swarm, and what this node knows of its tree.
type Rollout struct {
	fetch.Swarm
	Name, Label string
	Version     uint64
	CID         cid.Cid // undefined if the tree is known only by its point
	Size        int64   // 0 if it is not known
	Peers       []Neighbour
}

// Neighbour has the fields of the root package's, to which it converts.
type Neighbour struct {
	Peer     string
	Received int64
	Fetching bool
}

// treeSizes keeps the sizes of the last rollouts, whose roots need then be read only once.
type treeSizes struct {
	mu     sync.Mutex
	byRoot map[cid.Cid]int64
}

// rollouts lists the node's swarms, newest first. ids has the connected peers.
func (n *Node) rollouts(ctx context.Context, ids map[overlay.Peer]string, pins []string) ([]Rollout, error) {
	swarms, err := n.driver.Swarms(ctx)
	if err != nil || len(swarms) == 0 {
		return nil, err
	}
	all := make([]Rollout, len(swarms))
	for i, swarm := range swarms {
		all[len(all)-1-i].Swarm = swarm
	}
	n.identify(all, pins)
	// Any peer can start a swarm for any point, so one of no known tree shows only while it lasts.
	all = slices.DeleteFunc(all, func(r Rollout) bool { return !r.CID.Defined() && r.Wants+len(r.Neighbours) == 0 })
	n.measure(ctx, all)
	for i := range all {
		all[i].Peers = neighboursOf(all[i], ids)
	}
	return all, nil
}

// identify matches rollouts to trees. Of those with one root, the node's own name comes
// before another's, and a newer version before an older.
func (n *Node) identify(all []Rollout, pins []string) {
	byPoint := map[uint64]*Rollout{}
	for i := range all {
		byPoint[all[i].Root] = &all[i]
	}
	match := func(label string, v names.Version) {
		key, err := content.KeyOf(v.Root)
		r := byPoint[key.Point()]
		if err != nil || r == nil || r.CID.Defined() {
			return
		}
		if r.CID, r.Label = v.Root, label; v.Record != nil {
			r.Name, r.Version = names.Name(v.Record.Name).String(), v.Record.Version
		}
	}
	ours := n.retained.Publications()
	slices.SortFunc(ours, func(a, b home.Publication) int { return cmp.Compare(a.Label, b.Label) })
	for _, p := range ours {
		for _, v := range p.Versions {
			match(p.Label, v)
		}
	}
	others := slices.DeleteFunc(append(n.session.versions(), n.retained.Replicas()...), func(v names.Version) bool {
		key, _ := content.KeyOf(v.Root) // match refuses a bad one
		return byPoint[key.Point()] == nil
	})
	slices.SortFunc(others, func(a, b names.Version) int { // so that the answer does not change from call to call
		return cmp.Or(slices.Compare(a.Record.Name[:], b.Record.Name[:]), cmp.Compare(b.Record.Version, a.Record.Version))
	})
	for _, v := range others {
		match("", v)
	}
	for _, pin := range pins {
		if ref, err := names.ParseRef(pin); err == nil {
			match("", names.Version{Root: ref.CID})
		}
	}
}

// measure gives rollouts the sizes that their roots state, where those are on this node.
func (n *Node) measure(ctx context.Context, all []Rollout) {
	n.sizes.mu.Lock()
	defer n.sizes.mu.Unlock()
	sizes := map[cid.Cid]int64{}
	for i, r := range all {
		size, known := n.sizes.byRoot[r.CID]
		if !known && r.CID.Defined() {
			var err error
			size, err = content.StatedSize(ctx, live.Peek{Driver: n.driver}, r.CID)
			known = err == nil
		}
		if known {
			sizes[r.CID], all[i].Size = size, min(max(size, 0), maxClaim)
		}
	}
	n.sizes.byRoot = sizes
}

// neighboursOf lists those that are still connected, and bounds their claims by the tree's size.
func neighboursOf(r Rollout, ids map[overlay.Peer]string) (all []Neighbour) {
	for _, n := range r.Neighbours {
		if id, ok := ids[n.Peer]; ok {
			all = append(all, Neighbour{id, int64(min(n.Received, uint64(cmp.Or(r.Size, maxClaim)))), n.Wants > 0})
		}
	}
	slices.SortFunc(all, func(a, b Neighbour) int { return cmp.Compare(a.Peer, b.Peer) })
	return all
}
