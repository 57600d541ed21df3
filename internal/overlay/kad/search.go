package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Find implements [overlay.Router].
func (n *Node) Find(now overlay.Time, id overlay.RequestID, q overlay.Query, out *overlay.Outbox) {
	var keepers []overlay.Peer
	if q.Want != overlay.WantName {
		has := q.Want != overlay.WantSources && n.has(q.Key)
		if has {
			n.cache.Request(q.Key)
		} else if q.Want != overlay.WantCached {
			keepers = n.directory.keepers(now, q.Key, n.self)
		}
		if has || q.Want == overlay.WantBlock && len(keepers) > 0 {
			out.Finish(overlay.Result{ID: id, Key: q.Key, From: n.self, Has: has, Keepers: keepers, Source: overlay.SourceSelf})
			return
		}
	}
	l := n.lookups.open(toFind, q)
	if l == nil {
		out.Finish(overlay.Result{ID: id, Key: q.Key, Err: overlay.ErrBusy})
		return
	}
	l.request, l.keepers = id, keepers
	n.planSideSteps(l)
	n.start(now, l, out)
}

func (n *Node) start(now overlay.Time, l *lookup, out *overlay.Outbox) {
	l.deadline = now.Add(maxRounds * n.cfg.Timeout)
	if depth := n.table.depth(l.point); depth < len(n.table.buckets) && l.query.Want != overlay.WantCached {
		n.table.buckets[depth].lookedUp = now
	}
	n.seed(l)
	id := l.id
	if n.advance(now, l, 0, out); n.lookups.get(id) != nil {
		out.Wake(now.Add(n.cfg.Timeout), lookupTimer.token(id))
	}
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
}

// advance sends what requests the lookup has room for, and ends it if nothing is
// left to wait for. hops is the length of the chain of requests that led here.
func (n *Node) advance(now overlay.Time, l *lookup, hops uint8, out *overlay.Outbox) {
	for !l.done && l.outstanding < n.cfg.Alpha {
		c := n.nextSideStep(l)
		if c == nil {
			c, _ = l.frontier(n.cfg.K)
		}
		if c == nil {
			break
		}
		c.state, c.deadline, c.hops = waiting, now.Add(n.cfg.Timeout), hops+1
		l.outstanding++
		out.Send(c.peer, &Find{
			Lookup: l.id, Query: l.query, PeersOnly: l.purpose != toFind,
			Side: c.step > 0, Lacking: n.palette.lacking,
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
	l := n.lookups.get(m.Lookup)
	if l == nil {
		return
	}
	c := l.waitingOn(from)
	if c == nil {
		return
	}
	l.settle(c, replied)
	l.replies++
	asked := *c

	if n.cfg.HeedCongestion {
		n.noteCongestion(now, from, m.Congested)
	}
	n.learnColors(l, asked, m)
	if !l.done && !n.accept(l, asked, m, out) && l.query.Want != overlay.WantCached {
		for _, peer := range m.Closer[:min(len(m.Closer), n.cfg.K)] {
			if n.isOther(peer) {
				l.consider(peer)
			}
		}
	}
	n.advance(now, l, asked.hops, out)
}

// accept ends the lookup if m answers it, and reports whether it did.
func (n *Node) accept(l *lookup, asked candidate, m *Found, out *overlay.Outbox) bool {
	if l.purpose != toFind {
		return false
	}
	for _, keeper := range m.Keepers {
		if n.isOther(keeper) && len(l.keepers) < maxSources && !slices.Contains(l.keepers, keeper) {
			l.keepers = append(l.keepers, keeper)
		}
	}
	switch l.query.Want {
	case overlay.WantBlock:
		l.done = m.Has || len(l.keepers) > 0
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
	r.Source, r.Hops = asked.source(), int(asked.hops)
	if r.Needy == r.From && r.Has {
		r.Needy = overlay.Nobody
	}
	if l.query.Want == overlay.WantName && r.Needy != overlay.Nobody {
		out.Send(r.Needy, &Offer{Key: r.Key, Record: m.Copy.Record})
	}
	out.Finish(r)
	return true
}

func (l *lookup) result() overlay.Result {
	return overlay.Result{ID: l.request, Key: l.query.Key, Keepers: l.keepers, Needy: l.side.needy, Replies: l.replies}
}

// conclude acts on a lookup that has run out of peers to ask.
func (n *Node) conclude(now overlay.Time, l *lookup, out *overlay.Outbox) {
	switch l.purpose {
	case toFind:
		r := l.result()
		switch {
		case l.query.Want == overlay.WantSources && len(r.Keepers) > 0:
			r.Source = overlay.SourceRoute
		case l.replies == 0 && l.query.Want != overlay.WantCached:
			r.Err = overlay.ErrAlone
		default:
			r.Err = overlay.ErrNotFound
		}
		out.Finish(r)
	case toJoin:
		n.joined(now, out)
	case toPlace:
		n.place(l, out)
	case toAnnounce:
		n.announceTo(now, l, out)
	case toRefresh: // hearing the replies was the point
	}
}

// expire gives up on the requests that are overdue, and waits for the rest.
func (n *Node) expire(now overlay.Time, l *lookup, out *overlay.Outbox) {
	id, hops, lost := l.id, uint8(0), false
	for i := range l.candidates {
		if c := &l.candidates[i]; c.state == waiting && c.deadline <= now {
			l.settle(c, failed)
			hops, lost = max(hops, c.hops), true
			n.lose(now, c.peer, out)
		}
	}
	if lost {
		n.seed(l)
	}
	if n.advance(now, l, hops, out); n.lookups.get(id) == nil {
		return
	}
	next := now.Add(n.cfg.Timeout)
	for _, c := range l.candidates {
		if c.state == waiting {
			next = min(next, c.deadline)
		}
	}
	out.Wake(next, lookupTimer.token(id))
}
