package kad

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Closest implements [overlay.Structured].
func (n *Node) Closest(now overlay.Time, id overlay.RequestID, point uint64, out *overlay.Outbox) {
	l := n.lookups.open(toClosest, overlay.Query{Key: overlay.KeyAt(point)})
	if l == nil {
		out.Finish(overlay.Result{ID: id, Err: overlay.ErrBusy})
		return
	}
	l.request = id
	n.start(now, l, out)
}

// spread returns in how many low bits a point may differ from the one that n is sorted for,
// and still have the same count closest: those below the bit that tells the last of them
// from the next.
func (n nearest) spread(count int) int {
	if count >= len(n) {
		return 64
	}
	return bits.Len64(uint64(n[count-1]^n[count])) - 1
}

// finishClosest picks the number of peers, over half of K, that are closest for the widest range.
func (n *Node) finishClosest(l *lookup, out *overlay.Outbox) {
	near, count := l.living(n.self, n.cfg.K+1), n.cfg.K
	for fewer := count - 1; fewer > n.cfg.K/2; fewer-- {
		if near.spread(fewer) > near.spread(count) {
			count = fewer
		}
	}
	r := overlay.Result{ID: l.request, Spread: near.spread(count)}
	// The order is the same for every point of the range, so that a restart picks the same peers.
	first := l.point >> r.Spread << r.Spread
	slices.SortFunc(near[:min(count, len(near))], func(a, b overlay.Peer) int { return cmp.Compare(distance(a, first), distance(b, first)) })
	r.Providers = slices.DeleteFunc(near[:min(n.cfg.K, len(near))], func(p overlay.Peer) bool { return p == n.self })
	out.Finish(r)
}

// Reached implements [overlay.Structured].
func (n *Node) Reached(point uint64) bool {
	near := n.closest(point)
	return !near.full() || isCloser(n.self, near[len(near)-1], point)
}

// Consult implements [overlay.Structured].
func (n *Node) Consult(summaries overlay.Summaries) { n.summaries = summaries }

// providers returns the other peers that are known, or likely, to keep a block.
func (n *Node) providers(now overlay.Time, key overlay.Key) []overlay.Peer {
	return n.summaries.Append(n.directory.providers(now, key, n.self), now, key)
}
