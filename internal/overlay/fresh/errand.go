package fresh

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

type errandKind uint8

const (
	searchNewest errandKind = iota // for version or a later one
	searchExact
	searchRival   // for a record that another peer published
	askPublisher  // for its newest record, and for version if that is set
	catchUp       // wait for a restored entry's first round of repair
	baselineKinds // and above: the searches of a baseline
)

// errandKey is what an errand is for. Requests that need the same one share it.
type errandKey struct {
	name      overlay.Key
	kind      errandKind
	version   uint64
	publisher overlay.Peer
}

// errand is one trip to the network on behalf of waiting requests.
type errand struct {
	errandKey
	serial   uint64
	began    overlay.Time
	deadline overlay.Time
	attempts int
	audit    bool            // the parent answers for any news that it brings
	had      *overlay.Record // what this peer told the publisher that it has
	waiters  []*waiter
}

type errandSet struct {
	byKey    map[errandKey]*errand
	bySerial map[uint64]*errand
	asks     []*errand
	waiters  int
}

func (s *errandSet) asking(publisher overlay.Peer) []*errand {
	return slices.DeleteFunc(slices.Clone(s.asks), func(job *errand) bool { return job.publisher != publisher })
}

// maxErrands bounds a request's errands even if the publisher keeps changing.
const maxErrands = 8

func (w *waiter) may(key errandKey) bool {
	return len(w.tried) < maxErrands && !slices.Contains(w.tried, key)
}

// join makes w wait for an errand.
func (l *Layer) join(now overlay.Time, w *waiter, key errandKey, out *overlay.Outbox) error {
	s := &l.errands
	if s.waiters == maxWaiters {
		return overlay.ErrBusy
	}
	s.waiters++
	job := l.errand(now, key, out)
	job.waiters = append(job.waiters, w)
	return nil
}

// errand returns the errand for key, which it starts unless it is under way.
func (l *Layer) errand(now overlay.Time, key errandKey, out *overlay.Outbox) *errand {
	s := &l.errands
	if job := s.byKey[key]; job != nil {
		return job
	}
	if s.byKey == nil {
		s.byKey, s.bySerial = map[errandKey]*errand{}, map[uint64]*errand{}
	}
	job := &errand{errandKey: key, serial: l.nextSerial(), began: now}
	s.byKey[key], s.bySerial[job.serial] = job, job

	switch key.kind {
	case askPublisher:
		if e := l.find(key.name); e != nil {
			job.had = e.record
		}
		s.asks = append(s.asks, job)
		l.ask(now, job, out)
	case catchUp:
		job.deadline = now.Add(2 * l.cfg.Timeout)
		out.Wake(job.deadline, overlay.Token(job.serial))
	default:
		l.router.Find(now, overlay.RequestID(job.serial), l.scheme.query(key), out)
	}
	return job
}

func (l *Layer) query(search errandKey) overlay.Query {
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

// finish ends an errand, and moves its waiters on.
func (l *Layer) finish(now overlay.Time, job *errand, answered bool, out *overlay.Outbox) {
	s := &l.errands
	delete(s.byKey, job.errandKey)
	delete(s.bySerial, job.serial)
	s.asks = slices.DeleteFunc(s.asks, func(other *errand) bool { return other == job })
	s.waiters -= len(job.waiters)
	for _, w := range job.waiters {
		// The publisher's answer to an earlier question may predate this request,
		// which then gets to ask for itself.
		if job.kind != askPublisher || !answered || job.began >= w.began {
			w.tried = append(w.tried, job.errandKey)
		}
		l.proceed(now, w, out)
	}
}

// deliverOld hands an exact version to the requests that wait for it.
func (l *Layer) deliverOld(job *errand, record *overlay.Record) {
	if record == nil || record.Name != job.name || record.Version != job.version {
		return
	}
	if e := l.find(job.name); e != nil && !e.published {
		e.keepOld(record, l.cfg.OldVersions)
	}
	for _, w := range job.waiters {
		w.old = record
	}
}

func (l *Layer) errandSearched(now overlay.Time, job *errand, r overlay.Result, out *overlay.Outbox) {
	if r.Err == nil {
		l.scheme.found(now, job, r, out)
	}
	for _, w := range job.waiters {
		w.outcome = r
	}
	l.finish(now, job, r.Err == nil, out)
}

func (l *Layer) found(now overlay.Time, job *errand, r overlay.Result, out *overlay.Outbox) {
	switch job.kind {
	case searchRival:
		l.settleRivalry(now, r, out)
	case searchExact:
		l.deliverOld(job, r.Copy.Record)
	default:
		e, _ := l.open(now, r.Copy.Record, out)
		l.learn(now, e, r.From, r.Copy, true, out)
	}
}

func (l *Layer) errandTimedOut(now overlay.Time, job *errand, out *overlay.Outbox) {
	if job.kind == askPublisher && job.attempts < askAttempts {
		l.ask(now, job, out)
	} else {
		l.finish(now, job, false, out)
	}
}

func (l *Layer) ask(now overlay.Time, job *errand, out *overlay.Outbox) {
	job.attempts++
	job.deadline = now.Add(l.cfg.Timeout)
	out.Send(job.publisher, &Ask{ID: job.serial, Name: job.name, Version: job.version, Has: fingerprint(job.had)})
	out.Wake(job.deadline, overlay.Token(job.serial))
}

func (l *Layer) onAsk(from overlay.Peer, m *Ask, out *overlay.Outbox) {
	tell := &Tell{ID: m.ID}
	if e := l.find(m.Name); e != nil && e.published {
		if tell.Old, tell.Same = e.recordOf(m.Version), m.Has == fingerprint(e.record); !tell.Same {
			tell.Newest = e.record
		}
	}
	out.Send(from, tell)
}

// onTell takes the publisher's word. It needs no signature of its own: the record
// names the publisher, and the driver has authenticated the sender. It counts from
// when the question left, so no clocks are compared.
func (l *Layer) onTell(now overlay.Time, from overlay.Peer, m *Tell, out *overlay.Outbox) {
	job := l.errands.bySerial[m.ID]
	if job == nil || job.kind != askPublisher || job.publisher != from {
		return
	}
	newest := m.Newest
	if m.Same {
		newest = job.had
	}
	answered := newest != nil && newest.Name == job.name
	if answered {
		e, _ := l.open(now, newest, out)
		behind := e.version < newest.Version
		if l.learn(now, e, from, overlay.Copy{Record: newest}, true, out); behind && job.audit {
			l.distrustParent(now, e, out)
		}
		if newest.Publisher == from && e.publisher == from {
			e.confirmed, e.everConfirmed = max(e.confirmed, job.began), true
		}
		l.deliverOld(job, m.Old)
	}
	l.finish(now, job, answered, out)
}

// stopDoubting releases a restored entry to its readers.
func (l *Layer) stopDoubting(now overlay.Time, e *entry, out *overlay.Outbox) {
	e.doubtful = false
	if e.record != nil {
		out.Changes = append(out.Changes, overlay.Change{Name: e.name, Record: e.record})
	}
	// Its waiters move on in a step of their own, since the router may be mid-step.
	if job := l.errands.byKey[errandKey{name: e.name, kind: catchUp}]; job != nil {
		job.deadline = now
		out.Wake(now, overlay.Token(job.serial))
	}
}
