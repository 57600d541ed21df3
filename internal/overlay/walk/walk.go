package walk

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func (n *Node) onWalk(now overlay.Time, from overlay.Peer, w *Walk, out *overlay.Outbox) {
	if len(w.Path) == 0 || len(w.Path) > maxPath {
		return
	}
	switch w.Stage {
	case Walking:
		n.visit(now, from, w, out)
	case Resumed:
		n.step(now, w, out)
	case Returning:
		n.retrace(now, from, w, out)
	case Checking, Spent:
		if w.Origin == n.self {
			n.atOrigin(now, from, w, out)
		}
	}
}

// visit looks at a walk's query, and answers it or sends it on.
func (n *Node) visit(now overlay.Time, from overlay.Peer, w *Walk, out *overlay.Outbox) {
	hops := len(w.Path)
	w.Path = append(w.Path, uint64(n.self))
	if w.Origin != n.self && n.answer(now, from, w, out) {
		return
	}
	switch {
	case hops >= min(w.Limit, maxPath-1), n.cfg.Wary && hops%waryOf == 0 && retreads(w.Path):
		n.report(now, w, Spent, out)
	case hops%n.cfg.CheckEvery == 0:
		n.report(now, w, Checking, out)
	default:
		n.step(now, w, out)
	}
}

// retreads reports whether a quarter of a path is peers that it had passed before. The
// network is then hardly larger than the path, and the walks together have covered it.
func retreads(path []uint64) bool {
	return 4*len(slices.Compact(slices.Sorted(slices.Values(path)))) <= 3*len(path)
}

// answer reports whether the walk has ended here.
func (n *Node) answer(now overlay.Time, from overlay.Peer, w *Walk, out *overlay.Outbox) bool {
	q, hops := w.Query, len(w.Path)-1
	if q.Want == overlay.WantName {
		reply, ok := n.names.Answer(now, from, q, out)
		if ok {
			w.Stage, w.Copy, w.Hops, w.Back = Returning, reply, hops, 1
			if n.cfg.Trail > 0 && hops > 1 {
				direct := *w
				direct.Path, direct.Copy.Lineage = []uint64{uint64(w.Origin)}, nil
				out.Send(w.Origin, &direct)
				w.Path = w.Path[max(1, hops-n.cfg.Trail):]
			}
			out.Send(from, w)
		}
		return ok
	}
	if !n.has(q.Key) && !slices.Contains(n.claimed, q.Key) {
		return false
	}
	sighting := &Sighting{Search: w.Search, Hops: hops}
	if hops > 1 {
		sighting.Via = from
	}
	out.Send(w.Origin, sighting)
	return q.Want != overlay.WantSources
}

// report sends a walk to its origin, which it may happen to be passing.
func (n *Node) report(now overlay.Time, w *Walk, stage Stage, out *overlay.Outbox) {
	if w.Stage = stage; w.Origin == n.self {
		n.atOrigin(now, n.self, w, out)
	} else {
		out.Send(w.Origin, w)
	}
}

// step sends a walk to the peer that a hint names, or else to a random neighbour other
// than the one that it came from.
func (n *Node) step(now overlay.Time, w *Walk, out *overlay.Outbox) {
	next := n.hint(w)
	if peers := n.graph.peers; next == overlay.Nobody && len(peers) > 0 {
		avoid := n.behind(w)
		next = n.anyNeighbor()
		// Try again a few times to stay uniform, and then look through them all.
		for tries := 0; slices.Contains(avoid, uint64(next)) && tries < 3+len(peers); tries++ {
			if next = n.anyNeighbor(); tries >= 3 {
				next = peers[tries-3]
			}
		}
		if n.cfg.Wary && slices.Contains(avoid, uint64(next)) {
			next = overlay.Nobody
		}
	}
	if next == overlay.Nobody {
		n.report(now, w, Spent, out)
		return
	}
	w.Stage = Walking
	out.Send(next, w)
}

// behind is the peers that a walk should not step to.
func (n *Node) behind(w *Walk) []uint64 {
	if n.cfg.Wary {
		return w.Path[max(0, len(w.Path)-waryOf):]
	}
	return w.Path[max(0, len(w.Path)-2):]
}

// hint is where this peer's copy of the name came from, if the walk should go there.
func (n *Node) hint(w *Walk) overlay.Peer {
	if w.Query.Want != overlay.WantName || w.Blind {
		return overlay.Nobody
	}
	parent := n.names.Guide(&w.Query)
	if !n.isOther(parent) || slices.Contains(n.behind(w), uint64(parent)) || !n.cfg.FarHints && !n.graph.has(parent) {
		return overlay.Nobody
	}
	return parent
}

// retrace leaves a copy here, and sends the reply to the peer from which the walk first
// came. That cuts out any cycles that the walk made.
func (n *Node) retrace(now overlay.Time, from overlay.Peer, w *Walk, out *overlay.Outbox) {
	first := slices.Index(w.Path, uint64(n.self))
	if first < 0 || w.Copy.Record == nil || w.Copy.Record.Name != w.Query.Key {
		return
	}
	next := overlay.Nobody
	if first > 0 {
		// If the path has broken since, the rest of it goes without.
		if next = overlay.Peer(w.Path[first-1]); !n.graph.has(next) && !n.cfg.FarHints {
			next = w.Origin
		}
	}
	if !w.Query.Exact { // an old version must not pass for the current one
		w.Copy = n.names.Pass(now, from, w.Copy, next, out)
	}
	if first == 0 {
		if w.Origin == n.self {
			n.atOrigin(now, from, w, out)
		}
		return
	}
	w.Path = w.Path[:first]
	w.Back++
	out.Send(next, w)
}
