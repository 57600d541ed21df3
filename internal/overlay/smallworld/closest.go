package smallworld

import (
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// closestCount is how many peers [Node.Closest] finds.
	closestCount = 7
	// In a ring of up to fewLinks others, every search that fails has asked them all.
	fewLinks = 8
)

// Closest implements [overlay.Structured]. A request for a cached block climbs to the peer
// nearest to its key and names it, so each further peer takes one more request, which lists
// those already found as visited.
func (n *Node) Closest(now overlay.Time, id overlay.RequestID, point uint64, out *overlay.Outbox) {
	if others := n.members()[1:]; len(others) <= fewLinks {
		out.Finish(overlay.Result{ID: id, Providers: n.nearestOf(others, 0, fewLinks), Spread: 64})
		return
	}
	n.findNextClosest(now, id, point, []overlay.Peer{n.self}, out)
}

func (n *Node) findNextClosest(now overlay.Time, id overlay.RequestID, point uint64, found []overlay.Peer, out *overlay.Outbox) {
	r := &relay{query: overlay.Query{Key: overlay.KeyAt(point), Want: overlay.WantCached}, request: id, htl: shortHTL, closest: found}
	for _, peer := range found {
		r.visited = append(r.visited, uint64(peer))
	}
	if slices.Sort(r.visited); !n.originate(now, r, out) {
		out.Finish(overlay.Result{ID: id, Err: overlay.ErrBusy})
	}
}

// foundClosest takes the end of one of those requests.
func (n *Node) foundClosest(now overlay.Time, r *relay, out *overlay.Outbox) {
	found, point := r.closest, r.query.Key.Point()
	if r.nearest != overlay.Nobody && !slices.Contains(found, r.nearest) {
		if found = append(found, r.nearest); len(found) <= closestCount {
			n.findNextClosest(now, r.request, point, found, out)
			return
		}
	}
	result := overlay.Result{ID: r.request, Providers: n.nearestOf(found[1:], point, closestCount)}
	if count := len(result.Providers); count > 0 {
		// The range is no wider than the way to the furthest of them.
		result.Spread = bits.Len64(n.distance(uint64(result.Providers[count-1]), point)) - 1
	}
	out.Finish(result)
}

// Reached implements [overlay.Structured]. A search that fails goes on to the peers round its
// key, so it comes here if the key is no further off than the near links are from each other.
func (n *Node) Reached(point uint64) bool {
	links := n.ring.links
	return len(links) <= fewLinks ||
		n.distance(uint64(n.self), point) <= uint64(links[sideLinks-1].peer-links[len(links)-sideLinks].peer)
}

// Consult implements [overlay.Structured].
func (n *Node) Consult(summaries overlay.Summaries) { n.summaries = summaries }

// providers returns the peers that are known, or likely, to keep a block.
func (n *Node) providers(now overlay.Time, key overlay.Key) []overlay.Peer {
	return n.summaries.Append(n.directory.providers(now, key), now, key)
}
