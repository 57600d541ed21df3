package fresh

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

type queryKind uint8

const (
	searchNewest queryKind = iota // for version or a later one
	searchExact
	searchRival   // for a record that another peer published
	askPublisher  // for its newest record, and for version if that is set
	catchUp       // wait for a restored entry's first round of repair
	baselineKinds // and above: the searches of a baseline
)

// queryKey is what a pending query is for. Requests that need the same one share it.
type queryKey struct {
	name      overlay.Key
	kind      queryKind
	version   uint64
	publisher overlay.Peer
}

// pendingQuery is one trip to the network on behalf of waiting requests.
type pendingQuery struct {
	queryKey
	serial   uint64
	began    overlay.Time
	deadline overlay.Time
	attempts int
	audit    bool            // the parent answers for any news that it brings
	had      *overlay.Record // what this peer told the publisher that it has
	waiters  []*waiter
}

type querySet struct {
	byKey    map[queryKey]*pendingQuery
	bySerial map[uint64]*pendingQuery
	asks     []*pendingQuery
	waiters  int
}

func (s *querySet) asking(publisher overlay.Peer) []*pendingQuery {
	return slices.DeleteFunc(slices.Clone(s.asks), func(pq *pendingQuery) bool { return pq.publisher != publisher })
}

// maxQueries bounds a request's queries even if the publisher keeps changing.
const maxQueries = 8

func (w *waiter) may(key queryKey) bool {
	return len(w.tried) < maxQueries && !slices.Contains(w.tried, key)
}

// join makes w wait for a pending query.
func (l *Layer) join(now overlay.Time, w *waiter, key queryKey, out *overlay.Outbox) error {
	s := &l.pending
	if s.waiters == maxWaiters {
		return overlay.ErrBusy
	}
	s.waiters++
	pq := l.startQuery(now, key, out)
	pq.waiters = append(pq.waiters, w)
	return nil
}

// startQuery returns the query for key, which it starts unless it is under way.
func (l *Layer) startQuery(now overlay.Time, key queryKey, out *overlay.Outbox) *pendingQuery {
	s := &l.pending
	if pq := s.byKey[key]; pq != nil {
		return pq
	}
	if s.byKey == nil {
		s.byKey, s.bySerial = map[queryKey]*pendingQuery{}, map[uint64]*pendingQuery{}
	}
	pq := &pendingQuery{queryKey: key, serial: l.nextSerial(), began: now}
	s.byKey[key], s.bySerial[pq.serial] = pq, pq

	switch key.kind {
	case askPublisher:
		if e := l.find(key.name); e != nil {
			pq.had = e.record
		}
		s.asks = append(s.asks, pq)
		l.ask(now, pq, out)
	case catchUp:
		pq.deadline = now.Add(2 * l.cfg.Timeout)
		out.Wake(pq.deadline, overlay.Token(pq.serial))
	default:
		l.router.Find(now, overlay.RequestID(pq.serial), l.scheme.query(key), out)
	}
	return pq
}

func (l *Layer) query(search queryKey) overlay.Query {
	q := overlay.Query{
		Key: search.name, Want: overlay.WantName, MinVersion: search.version,
		Exact: search.kind == searchExact, Session: search.kind == searchNewest,
	}
	if search.kind == searchRival {
		q.NotFrom, q.Rooted = l.self, true // Rooted, since it is usually in vain
	}
	l.Guide(&q) // this peer is the first on the way
	return q
}

// finish ends a pending query, and moves its waiters on.
func (l *Layer) finish(now overlay.Time, pq *pendingQuery, answered bool, out *overlay.Outbox) {
	s := &l.pending
	delete(s.byKey, pq.queryKey)
	delete(s.bySerial, pq.serial)
	s.asks = slices.DeleteFunc(s.asks, func(other *pendingQuery) bool { return other == pq })
	s.waiters -= len(pq.waiters)
	for _, w := range pq.waiters {
		// The publisher's answer to an earlier Ask may predate this request,
		// which then gets to ask for itself.
		if pq.kind != askPublisher || !answered || pq.began >= w.began {
			w.tried = append(w.tried, pq.queryKey)
		}
		l.proceed(now, w, out)
	}
}

// deliverOld hands an exact version to the requests that wait for it.
func (l *Layer) deliverOld(pq *pendingQuery, record *overlay.Record) {
	if record == nil || record.Name != pq.name || record.Version != pq.version {
		return
	}
	if e := l.find(pq.name); e != nil && !e.published {
		e.keepOld(record, l.cfg.OldVersions)
	}
	for _, w := range pq.waiters {
		w.old = record
	}
}

func (l *Layer) querySearched(now overlay.Time, pq *pendingQuery, r overlay.Result, out *overlay.Outbox) {
	if r.Err == nil {
		l.scheme.found(now, pq, r, out)
	}
	for _, w := range pq.waiters {
		w.outcome = r
	}
	l.finish(now, pq, r.Err == nil, out)
}

func (l *Layer) found(now overlay.Time, pq *pendingQuery, r overlay.Result, out *overlay.Outbox) {
	switch pq.kind {
	case searchRival:
		l.settleRivalry(now, r, out)
	case searchExact:
		l.deliverOld(pq, r.Copy.Record)
	default:
		e, _ := l.open(now, r.Copy.Record, out)
		l.learn(now, e, r.From, r.Copy, true, out)
	}
}

func (l *Layer) queryTimedOut(now overlay.Time, pq *pendingQuery, out *overlay.Outbox) {
	if pq.kind == askPublisher && pq.attempts < askAttempts {
		l.ask(now, pq, out)
		return
	}
	if pq.audit {
		p := l.publisherOf(now, pq.publisher)
		p.unaudited, p.auditAfter = true, now.Add(l.auditPeriod()/2)
	}
	l.finish(now, pq, false, out)
}

func (l *Layer) ask(now overlay.Time, pq *pendingQuery, out *overlay.Outbox) {
	pq.attempts++
	pq.deadline = now.Add(l.cfg.Timeout)
	out.Send(pq.publisher, &Ask{ID: pq.serial, Name: pq.name, Version: pq.version, Has: fingerprint(pq.had)})
	out.Wake(pq.deadline, overlay.Token(pq.serial))
}

func (l *Layer) onAsk(from overlay.Peer, m *Ask, out *overlay.Outbox) {
	tell := &Tell{ID: m.ID, Epoch: l.epoch}
	if e := l.find(m.Name); e != nil && e.published {
		if tell.Old, tell.Same = e.recordOf(m.Version), m.Has == fingerprint(e.record); !tell.Same {
			tell.Newest = e.record
		}
	}
	out.Send(from, tell)
}

// onTell takes the publisher's word. It needs no signature of its own: the record
// names the publisher, and the driver has authenticated the sender. It counts from
// when the Ask left, so no clocks are compared.
func (l *Layer) onTell(now overlay.Time, from overlay.Peer, m *Tell, out *overlay.Outbox) {
	l.endProbe(m.ID, nil, out)
	pq := l.pending.bySerial[m.ID]
	if pq == nil || pq.kind != askPublisher || pq.publisher != from {
		return
	}
	newest := m.Newest
	if m.Same {
		newest = pq.had
	}
	answered := newest != nil && newest.Name == pq.name
	if answered {
		e, _ := l.open(now, newest, out)
		behind := e.version < newest.Version
		if l.learn(now, e, from, overlay.Copy{Record: newest}, true, out); behind && pq.audit {
			l.distrustParent(now, e, out)
		}
		if newest.Publisher == from && e.publisher == from {
			e.confirmed, e.everConfirmed = max(e.confirmed, pq.began), true
		}
		l.deliverOld(pq, m.Old)
	}
	l.noteEpoch(now, pq, m.Epoch)
	l.finish(now, pq, answered, out)
}

// endCatchUp releases a restored entry to its readers.
func (l *Layer) endCatchUp(now overlay.Time, e *entry, out *overlay.Outbox) {
	e.restored = false
	if e.record != nil {
		out.Changes = append(out.Changes, overlay.Change{Name: e.name, Record: e.record})
	}
	// Its waiters move on in a step of their own, since the router may be mid-step.
	if pq := l.pending.byKey[queryKey{name: e.name, kind: catchUp}]; pq != nil {
		pq.deadline = now
		out.Wake(now, overlay.Token(pq.serial))
	}
}
