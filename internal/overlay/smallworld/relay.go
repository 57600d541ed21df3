package smallworld

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// relay is this peer's part in one request. It stays until its deadline, so that the
// request is known if it comes again.
type relay struct {
	id    uint64
	query overlay.Query
	// source is set on an insert, which never succeeds and so uses up its hops.
	source overlay.Peer

	// upstream is Nobody where the request began, for the driver's request.
	upstream overlay.Peer
	request  overlay.RequestID
	firstHTL int
	// closest is set for [Node.Closest]: this peer, and those found so far.
	closest []overlay.Peer

	htl       int
	visited   []uint64
	tried     []overlay.Peer
	providers []overlay.Peer
	nearest   overlay.Peer

	next               overlay.Peer // the peer that it waits for; Nobody once it has replied
	accepted, answered bool
	acceptBy, deadline overlay.Time
}

func (r *relay) mayTry(peer overlay.Peer) bool {
	_, visited := slices.BinarySearch(r.visited, uint64(peer))
	return !visited && peer != r.upstream && !slices.Contains(r.tried, peer)
}

func (r *relay) gather(providers ...overlay.Peer) {
	for _, k := range providers {
		if k != overlay.Nobody && len(r.providers) < maxSources && !slices.Contains(r.providers, k) {
			r.providers = append(r.providers, k)
		}
	}
}

type relaySet struct {
	byID    map[uint64]*relay
	waiting []*relay
	from    map[overlay.Peer]int // how many each upstream peer has; Nobody is this one
}

func (s *relaySet) open(r *relay) bool {
	if s.byID == nil {
		s.byID, s.from = map[uint64]*relay{}, map[overlay.Peer]int{}
	}
	// No one peer can take the others' room, nor all of them this peer's own.
	if s.from[r.upstream] == maxRelaysEach || r.upstream != overlay.Nobody && len(s.byID) >= maxRelays {
		return false
	}
	s.from[r.upstream]++
	s.byID[r.id], s.waiting = r, append(s.waiting, r)
	return true
}

func (s *relaySet) close(r *relay) {
	delete(s.byID, r.id)
	if s.from[r.upstream]--; s.from[r.upstream] == 0 {
		delete(s.from, r.upstream)
	}
}

func (s *relaySet) waitingOn(peer overlay.Peer) []*relay {
	return slices.DeleteFunc(slices.Clone(s.waiting), func(r *relay) bool { return r.next != peer })
}

// isRequestID reports whether id can be a token of the router's that is not the ring's.
func isRequestID(id uint64) bool { return id&1 == 0 && id>>63 == 0 }

// Find implements [overlay.Router].
func (n *Node) Find(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox) {
	if (q.Want == overlay.WantBlock || q.Want == overlay.WantCached) && n.has(q.Key) {
		out.Finish(overlay.Result{ID: id, Key: q.Key, From: n.self, Has: true, Source: overlay.SourceSelf})
		return
	}
	r := &relay{query: q, request: id, htl: n.cfg.HTL}
	if q.Want == overlay.WantCached || q.Want == overlay.WantSources {
		r.htl = min(r.htl, shortHTL)
	}
	if !n.originate(now, r, out) {
		out.Finish(overlay.Result{ID: id, Key: q.Key, Err: overlay.ErrBusy})
	}
}

func (n *Node) originate(now overlay.Time, r *relay, out *overlay.Outbox) bool {
	r.id, r.firstHTL = n.rng.Uint64()>>2<<1, r.htl
	return n.take(now, r, out)
}

// take starts work on a request, and reports whether there was room for it.
func (n *Node) take(now overlay.Time, r *relay, out *overlay.Outbox) bool {
	if !n.relays.open(r) {
		return false
	}
	r.deadline = now.Add(n.cfg.SearchTimeout)
	out.Wake(r.deadline, overlay.Token(r.id))
	if r.query.Want == overlay.WantSources {
		r.gather(n.providers(now, r.query.Key)...)
	}
	n.forward(now, r, out)
	return true
}

func (n *Node) onRequest(now overlay.Time, from overlay.Peer, m *Request, out *overlay.Outbox) {
	htl := max(0, min(m.HTL, max(n.cfg.HTL, n.cfg.InsertHTL)))
	if len(m.Visited) > n.cfg.HTL {
		return
	}
	if !isRequestID(m.ID) || n.relays.byID[m.ID] != nil {
		if n.cfg.FreeBounce {
			htl++
		}
		out.Send(from, &Reply{ID: m.ID, HTL: htl, Visited: m.Visited})
		return
	}
	r := &relay{id: m.ID, query: m.Query, source: m.Source, upstream: from, htl: htl, visited: m.Visited, nearest: n.self}
	switch key := m.Query.Key; {
	case m.Source != overlay.Nobody:
		n.passing(key, m.Source, from, out)
	case m.Query.Want == overlay.WantName:
		if answer, ok := n.names.Answer(now, from, m.Query, out); ok {
			out.Send(from, &Reply{ID: m.ID, HTL: htl, Holder: n.self, Copy: answer})
			return
		}
	case !n.has(key):
	case m.Query.Want == overlay.WantSources:
		r.gather(n.self)
	default:
		out.Send(from, &Reply{ID: m.ID, HTL: htl, Holder: n.self})
		return
	}
	if n.hasRing() && len(r.visited) < n.cfg.HTL {
		at, _ := slices.BinarySearch(r.visited, uint64(n.self))
		r.visited = slices.Insert(slices.Clip(r.visited), at, uint64(n.self))
	}
	if !n.take(now, r, out) {
		out.Send(from, &Reply{ID: m.ID, HTL: htl, Visited: r.visited})
	} else if r.next != overlay.Nobody && n.cfg.Timeout > 0 {
		out.Send(from, &Accepted{ID: m.ID})
	}
}

// forward sends a request to the best peer that it has not tried, or else backtracks.
func (n *Node) forward(now overlay.Time, r *relay, out *overlay.Outbox) {
	next := overlay.Nobody
	switch {
	case r.htl == 0:
	case n.hasRing():
		next = n.steepestLink(now, r)
	default:
		next = n.steepestRoute(r)
	}
	if next == overlay.Nobody {
		n.reply(now, r, &Reply{}, out)
		return
	}
	r.htl--
	r.next, r.accepted, r.tried = next, false, append(r.tried, next)
	out.Send(next, &Request{ID: r.id, Query: r.query, HTL: r.htl, Visited: r.visited, Source: r.source})
	if n.cfg.Timeout > 0 {
		r.acceptBy = now.Add(n.cfg.Timeout)
		if out.Wake(r.acceptBy, overlay.Token(r.id)); r.upstream == overlay.Nobody {
			out.Wake(r.acceptBy.Add(n.cfg.Timeout), overlay.Token(r.id))
		}
	}
}

func (n *Node) onReply(now overlay.Time, from overlay.Peer, m *Reply, out *overlay.Outbox) {
	r := n.relays.byID[m.ID]
	// A peer that was given up as slow may still bring the value.
	if r == nil || r.next != from && (r.next == overlay.Nobody || m.Holder == overlay.Nobody || !slices.Contains(r.tried, from)) {
		return
	}
	r.answered = true
	r.htl = max(0, min(m.HTL, r.htl+1)) // one more only after a free bounce, which tried bounds
	if len(m.Visited) > len(r.visited) && len(m.Visited) <= n.cfg.HTL {
		r.visited = m.Visited
	}
	if r.query.Want == overlay.WantSources {
		r.gather(m.Providers...)
	}
	if point := r.query.Key.Point(); m.Nearest != overlay.Nobody &&
		(r.nearest == overlay.Nobody || n.distance(uint64(m.Nearest), point) < n.distance(uint64(r.nearest), point)) {
		r.nearest = m.Nearest
	}

	switch {
	case m.Holder == overlay.Nobody, r.query.Want == overlay.WantName && !r.query.MetBy(m.Copy.Record):
		if r.query.Want == overlay.WantCached {
			r.htl = 0 // the one way toward the key is where its caches are
		}
		n.forward(now, r, out)
	case r.query.Want != overlay.WantName:
		n.passing(r.query.Key, m.Holder, from, out)
		n.reply(now, r, &Reply{Holder: m.Holder}, out)
	case r.query.Exact: // an old version must not pass for the current one
		n.reply(now, r, &Reply{Holder: m.Holder, Copy: overlay.Copy{Record: m.Copy.Record}}, out)
	default:
		n.reply(now, r, &Reply{Holder: m.Holder, Copy: n.names.Pass(now, from, m.Copy, r.upstream, out)}, out)
	}
}

// reply ends this peer's part in a request.
func (n *Node) reply(now overlay.Time, r *relay, m *Reply, out *overlay.Outbox) {
	r.next = overlay.Nobody
	n.relays.waiting = slices.DeleteFunc(n.relays.waiting, func(other *relay) bool { return other == r })
	if r.upstream != overlay.Nobody {
		if m.ID, m.HTL, m.Providers, m.Nearest = r.id, r.htl, r.providers, r.nearest; m.Holder == overlay.Nobody {
			m.Visited = r.visited
		}
		out.Send(r.upstream, m)
		return
	}
	if r.source != overlay.Nobody {
		return
	}
	if r.closest != nil {
		n.foundClosest(now, r, out)
		return
	}
	result := overlay.Result{
		ID: r.request, Key: r.query.Key, From: m.Holder, Copy: m.Copy, Hops: r.firstHTL - r.htl, Source: overlay.SourceRoute,
		Providers: slices.DeleteFunc(r.providers, func(k overlay.Peer) bool { return k == n.self }),
	}
	switch {
	case m.Holder != overlay.Nobody:
		result.Has, result.Back = r.query.Want != overlay.WantName, result.Hops
	case len(result.Providers) > 0:
	case r.answered || r.query.Want == overlay.WantCached:
		result.Err, result.Source, result.Replies, result.Needy = overlay.ErrNotFound, overlay.SourceNone, 1, r.nearest
	default:
		result.Err, result.Source = overlay.ErrAlone, overlay.SourceNone
	}
	out.Finish(result)
}

func (n *Node) relayTimedOut(now overlay.Time, id uint64, out *overlay.Outbox) {
	r := n.relays.byID[id]
	switch {
	case r == nil:
	case now >= r.deadline:
		if r.next != overlay.Nobody {
			r.answered, r.htl = r.answered || r.accepted, 0
			n.reply(now, r, &Reply{}, out)
		}
		n.relays.close(r)
	case r.next != overlay.Nobody && !r.accepted && now >= r.acceptBy:
		n.suspect(r.next, out)
		n.forward(now, r, out)
	case r.next != overlay.Nobody && r.upstream == overlay.Nobody && n.cfg.Timeout > 0 && now >= r.acceptBy.Add(n.cfg.Timeout):
		// Accepted, and then silence. Only the originator tries another way, or every peer
		// of the path would at once.
		r.answered = true
		n.forward(now, r, out)
	}
}
