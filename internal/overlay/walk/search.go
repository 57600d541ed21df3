package walk

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// search is a request at its origin.
type search struct {
	number  uint32
	request overlay.RequestID
	query   overlay.Query

	// walks is how many may be out at once, and limit how many hops each may take.
	walks, limit int
	started, out int
	restarts     int

	heard    overlay.Time // from any walk
	deadline overlay.Time
	reached  bool // some other peer took part
	sources  []overlay.Peer
}

// maxRestarts bounds how often lost walks are replaced.
const maxRestarts = 4

// Find implements [overlay.Router].
func (n *Node) Find(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox) {
	r := overlay.Result{ID: id, Key: q.Key}
	switch {
	case (q.Want == overlay.WantBlock || q.Want == overlay.WantCached) && n.has(q.Key):
		r.From, r.Has, r.Source = n.self, true, overlay.SourceSelf
	case len(n.graph.peers) == 0:
		r.Err = overlay.ErrAlone
	case len(n.searches) == maxSearches:
		r.Err = overlay.ErrBusy
	default:
		n.begin(now, id, q, out)
		return
	}
	out.Finish(r)
}

func (n *Node) begin(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox) {
	n.serial++
	s := &search{
		number: n.serial, request: id, query: q, walks: n.cfg.Walks, limit: n.cfg.MaxHops,
		heard: now, deadline: now.Add(n.cfg.SearchTimeout),
	}
	// These two have other means, and often find nothing, so they get a modest effort.
	if q.Want == overlay.WantCached {
		s.walks, s.limit, s.deadline = n.cfg.FirstWalks, cachedHops, now.Add(n.cfg.Timeout)
	} else if q.Rooted {
		s.walks = n.cfg.FirstWalks
	}
	n.searches[s.number] = s
	n.launch(s, n.cfg.FirstWalks, out)
	out.Wake(min(now.Add(n.cfg.Timeout), s.deadline), overlay.Token(s.number))
}

// launch starts up to count more walks.
func (n *Node) launch(s *search, count int, out *overlay.Outbox) {
	for ; count > 0 && s.started < s.walks && len(n.graph.peers) > 0; count-- {
		w := &Walk{Origin: n.self, Search: s.number, Query: s.query, Limit: s.limit, Blind: s.restarts > 0, Path: make([]uint64, 1, 8)}
		w.Path[0] = uint64(n.self)
		// Only one follows this peer's own hint, or all would go the same way.
		next := overlay.Nobody
		if s.started == 0 {
			next = n.hint(w)
		}
		if next == overlay.Nobody {
			next = n.anyNeighbor()
		}
		s.started++
		s.out++
		out.Send(next, w)
	}
}

// atOrigin handles a walk that has come home, to check back or for good.
func (n *Node) atOrigin(now overlay.Time, from overlay.Peer, w *Walk, out *overlay.Outbox) {
	s := n.searches[w.Search]
	if s == nil {
		return
	}
	s.heard, s.reached = now, true
	switch w.Stage {
	case Checking:
		if n.launch(s, 1, out); from == n.self {
			n.step(now, w, out)
		} else {
			w.Stage = Resumed
			out.Send(from, w)
		}
	case Returning:
		if s.query.MetBy(w.Copy.Record) {
			n.end(s, overlay.Result{From: from, Copy: w.Copy, Source: overlay.SourceRoute, Hops: w.Hops, Back: w.Back}, out)
		}
	case Spent:
		s.out--
		// A peer with room to spare has all of a small network for neighbours.
		coveredAll := n.room() > 0 && len(w.Path) <= n.cfg.Degree &&
			!slices.ContainsFunc(n.graph.peers, func(p overlay.Peer) bool { return !slices.Contains(w.Path, uint64(p)) })
		if !coveredAll {
			n.launch(s, 1, out)
		}
		if s.out <= 0 || coveredAll && s.started > n.cfg.FirstWalks+1 {
			n.giveUp(s, out)
		}
	}
}

func (n *Node) onSighting(now overlay.Time, from overlay.Peer, m *Sighting, out *overlay.Outbox) {
	s := n.searches[m.Search]
	switch {
	case s == nil || s.query.Want == overlay.WantName:
	case s.query.Want != overlay.WantSources:
		// The first sighting ends the search, so the bytes are fetched once.
		n.end(s, overlay.Result{From: from, Has: true, Needy: m.Via, Source: overlay.SourceRoute, Hops: m.Hops, Back: 1}, out)
	case !slices.Contains(s.sources, from):
		s.deadline = min(s.deadline, now.Add(n.cfg.Timeout))
		if s.sources = append(s.sources, from); len(s.sources) == maxSources {
			n.giveUp(s, out)
		}
	}
}

func (n *Node) searchTimedOut(now overlay.Time, s *search, out *overlay.Outbox) {
	silent := now.Sub(s.heard) >= n.cfg.Timeout
	if now >= s.deadline || silent && s.restarts == maxRestarts {
		n.giveUp(s, out)
		return
	}
	if silent {
		s.restarts++
		s.started, s.out, s.heard = 0, 0, now
		n.launch(s, n.cfg.FirstWalks<<s.restarts, out)
	}
	out.Wake(min(s.heard.Add(n.cfg.Timeout), s.deadline), overlay.Token(s.number))
}

func (n *Node) giveUp(s *search, out *overlay.Outbox) {
	r := overlay.Result{Providers: s.sources}
	switch {
	case len(s.sources) > 0:
		r.Source = overlay.SourceRoute
	case s.reached:
		r.Err, r.Replies = overlay.ErrNotFound, 1
	default:
		r.Err = overlay.ErrAlone
	}
	n.end(s, r, out)
}

func (n *Node) end(s *search, r overlay.Result, out *overlay.Outbox) {
	delete(n.searches, s.number)
	r.ID, r.Key = s.request, s.query.Key
	out.Finish(r)
}
