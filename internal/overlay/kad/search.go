package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Find implements [overlay.Router].
func (n *Node) Find(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox) {
	r, found := n.findHere(now, q)
	if !found {
		if l := n.lookups.open(toFind, q); l != nil {
			l.request, l.providers = id, r.Providers
			n.start(now, l, out)
			return
		}
		r = overlay.Result{Key: q.Key, Err: overlay.ErrBusy}
	}
	r.ID = id
	out.Finish(r)
}

// findHere returns what this peer itself knows of a block, and whether that is enough.
func (n *Node) findHere(now overlay.Time, q overlay.Query) (r overlay.Result, enough bool) {
	r = overlay.Result{Key: q.Key, From: n.self, Source: overlay.SourceSelf}
	switch {
	case q.Want == overlay.WantName:
	case q.Want != overlay.WantSources && n.has(q.Key):
		n.cache.Request(q.Key)
		r.Has = true
	case q.Want != overlay.WantCached:
		r.Providers = n.providers(now, q.Key)
	}
	return r, r.Has || q.Want == overlay.WantBlock && len(r.Providers) > 0
}

func (n *Node) start(now overlay.Time, l *lookup, out *overlay.Outbox) {
	l.deadline, l.width = now.Add(maxRounds*n.cfg.Timeout), n.cfg.Alpha
	if depth := n.table.depth(l.point); depth < len(n.table.buckets) && l.query.Want != overlay.WantCached {
		n.table.buckets[depth].lookedUp = now
	}
	id := l.id
	if n.cfg.Caching != Kaleidoscope || !n.relay(now, l, out) {
		if l.purpose != toJoin || len(l.candidates) == 0 {
			n.seed(l)
		}
		if l.purpose == toFind && l.query.Want != overlay.WantSources {
			n.plan(l)
		}
		n.advance(now, l, 0, out)
	}
	n.wakeFor(now, id, out)
}

// seed gives a lookup the closest contacts: at its start, and again in place of
// those that fail.
func (n *Node) seed(l *lookup) {
	if l.query.Want == overlay.WantCached {
		return
	}
	for _, peer := range n.closest(l.point) {
		l.consider(peer)
	}
	n.seedFromGrid(l)
}

// plan decides how a search for a value sets out.
func (n *Node) plan(l *lookup) {
	if n.cfg.Frugal && len(l.candidates) > 0 {
		l.width = 1
		if n.likelyStores(l.candidates[0].peer, l.point) {
			return
		}
	}
	if n.cfg.Caching == Shades && !l.query.Rooted {
		n.planSideSteps(l)
	}
}

// advance sends what requests the lookup has room for, and ends it if nothing is
// left to wait for. hops is the length of the chain of requests that led here.
func (n *Node) advance(now overlay.Time, l *lookup, hops uint8, out *overlay.Outbox) {
	for !l.done && l.outstanding < n.cfg.Alpha {
		c := n.nextSideStep(l)
		if c == nil && l.routing() < l.width {
			c, _ = l.frontier(n.cfg.K)
			l.widenAt = now.Add(n.roundTrip.hedgeDelay(n.cfg.Timeout))
		}
		if c == nil {
			break
		}
		l.ask(c, now, now.Add(n.cfg.Timeout), hops+1)
		out.Send(c.peer, &Find{
			Lookup: l.id, Query: l.query, PeersOnly: l.purpose != toFind,
			Side: c.step > 0, Lacking: n.palette.lacking, Gaps: n.grid.lacking,
		})
	}
	if !l.done {
		if _, exhausted := l.frontier(n.cfg.K); exhausted && !l.side.outstanding || now >= l.deadline {
			l.done = true
			n.conclude(now, l, out)
		}
	}
	if l.done && l.outstanding == 0 {
		n.lookups.close(l)
	}
}

func (n *Node) onFound(now overlay.Time, from overlay.Peer, m *Found, out *overlay.Outbox) {
	l, c := n.lookups.awaiting(m.Lookup, from)
	if c == nil {
		return
	}
	l.settle(c, replied)
	l.replies++
	asked := *c

	n.roundTrip.observe(now.Sub(asked.sent))
	if n.cfg.HeedCongestion {
		n.noteCongestion(now, from, m.Congested)
	}
	n.hearGossip(l, asked, m)
	if !l.done && !n.accept(l, asked, m, out) && l.query.Want != overlay.WantCached {
		for _, peer := range m.Closer[:min(len(m.Closer), n.cfg.K)] {
			if n.isOther(peer) {
				l.consider(peer)
			}
		}
		if next, _ := l.frontier(n.cfg.K); asked.step == 0 && (next == nil || !isCloser(next.peer, from, l.point)) {
			l.width = n.cfg.Alpha // at the key, with no value: the rest must all be asked
		}
		if n.cfg.Caching == KadCache {
			l.side.needy = from
		}
	}
	n.advance(now, l, asked.hops, out)
}

// accept ends the lookup if m answers it, and reports whether it did.
func (n *Node) accept(l *lookup, asked candidate, m *Found, out *overlay.Outbox) bool {
	if l.purpose != toFind {
		return false
	}
	for _, provider := range m.Providers {
		if n.isOther(provider) && len(l.providers) < maxSources && !slices.Contains(l.providers, provider) {
			l.providers = append(l.providers, provider)
		}
	}
	switch l.query.Want {
	case overlay.WantBlock:
		l.done = m.Has || len(l.providers) > 0
	case overlay.WantCached:
		l.done = m.Has
	case overlay.WantSources:
		// It hears every peer out.
	case overlay.WantName:
		l.done = l.query.MetBy(m.Copy.Record)
	}
	if !l.done {
		return false
	}
	r := l.result()
	r.From, r.Has, r.Copy = asked.peer, m.Has, m.Copy
	r.Source, r.Hops, r.Back = asked.source(), int(asked.hops), 1
	if r.Needy == r.From && r.Has {
		r.Needy = overlay.Nobody
	}
	if l.query.Want == overlay.WantName && r.Needy != overlay.Nobody {
		out.Send(r.Needy, &Offer{Key: r.Key, Record: m.Copy.Record})
	}
	n.finish(l, r, out)
	return true
}

func (l *lookup) result() overlay.Result {
	return overlay.Result{ID: l.request, Key: l.query.Key, Providers: l.providers, Needy: l.side.needy, Replies: l.replies}
}

// conclude acts on a lookup that has run out of peers to ask.
func (n *Node) conclude(now overlay.Time, l *lookup, out *overlay.Outbox) {
	switch l.purpose {
	case toFind:
		r := l.result()
		switch {
		case l.query.Want == overlay.WantSources && len(r.Providers) > 0:
			r.Source = overlay.SourceRoute
		case l.replies == 0 && l.query.Want != overlay.WantCached:
			r.Err = overlay.ErrAlone
		default:
			r.Err = overlay.ErrNotFound
		}
		n.finish(l, r, out)
	case toJoin:
		n.joined(now, out)
	case toPlace:
		n.place(l, out)
	case toAnnounce:
		n.announceTo(now, l, out)
	case toClosest:
		n.finishClosest(l, out)
	case toRefresh: // hearing the replies was the point
	}
}

// expire gives up on the requests that are overdue, and waits for the rest.
func (n *Node) expire(now overlay.Time, l *lookup, out *overlay.Outbox) {
	id, hops, lost := l.id, uint8(0), false
	for i := range l.candidates {
		if c := &l.candidates[i]; c.state == waiting {
			hops = max(hops, c.hops)
			if c.deadline <= now {
				l.settle(c, failed)
				n.lose(now, c.peer, out)
				lost = true
			}
		}
	}
	widens := l.width < n.cfg.Alpha && now >= l.widenAt
	if widens {
		l.width = n.cfg.Alpha
	}
	if lost {
		n.seed(l)
	}
	if lost || widens {
		n.advance(now, l, hops, out)
	}
	n.wakeFor(now, id, out)
}

// wakeFor sets a lookup's one timer, unless it has ended.
func (n *Node) wakeFor(now overlay.Time, id uint32, out *overlay.Outbox) {
	l := n.lookups.get(id)
	if l == nil {
		return
	}
	next := now.Add(n.cfg.Timeout)
	if l.width < n.cfg.Alpha && l.widenAt > now {
		next = l.widenAt
	}
	for i := range l.candidates {
		if c := &l.candidates[i]; c.state == waiting {
			next = min(next, c.deadline)
		}
	}
	out.Wake(next, lookupTimer.token(id))
}
