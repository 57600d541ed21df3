package fresh

import (
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Why a guarantee cannot be met, besides the router's errors.
var (
	ErrUnconfirmed   = errors.New("the publisher cannot be reached to confirm the version")
	ErrNoSuchVersion = errors.New("no such version")
)

// waiter is a request for a name that this peer cannot answer by itself.
type waiter struct {
	id    overlay.RequestID
	name  overlay.Key
	need  overlay.Guarantee
	began overlay.Time

	// A request runs each query at most once, which is why it always ends.
	tried   []queryKey
	old     *overlay.Record // an exact version that a pending query has brought
	outcome overlay.Result  // of the last search
}

// Resolve finds the version of a name that meets a guarantee. The
// [overlay.Result] has its record, or says why there is none: a guarantee is
// never weakened.
//
// A peer's version of a name never falls while it holds it. To make the session
// guarantee outlast eviction and restarts, the driver remembers what it served and
// asks for that as MinVersion.
func (l *Layer) Resolve(now overlay.Time, id overlay.RequestID, name overlay.Key, need overlay.Guarantee, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	w := &waiter{id: id, name: name, need: need, began: now}
	w.outcome.Source, w.outcome.From = overlay.SourceSelf, l.self
	l.Touch(name)
	l.proceed(now, w, out)
}

// proceed answers a request, fails it, or sends it on its next query.
func (l *Layer) proceed(now overlay.Time, w *waiter, out *overlay.Outbox) {
	record, next, err := l.scheme.judge(w, l.find(w.name))
	if record == nil && err == nil {
		if err = l.join(now, w, next, out); err == nil {
			return
		}
	}
	r := w.outcome
	r.ID, r.Key, r.Copy, r.Err = w.id, w.name, overlay.Copy{Record: record}, err
	out.Finish(r)
}

// judge returns the record that meets w's guarantee, or the query that may bring
// it, or why there is none. The entry may be nil.
func (l *Layer) judge(w *waiter, e *entry) (*overlay.Record, queryKey, error) {
	need := w.need
	floor := max(need.MinVersion, need.Version)
	switch {
	case e != nil && 0 < need.Version && need.Version < e.oldest:
		return nil, queryKey{}, overlay.Withdrawn(need.Version, e.oldest)
	case e == nil || e.record == nil:
		// A request for an old version also starts with the newest: that names the
		// publisher, and keeps the old one from passing for current.
		if search := (queryKey{name: w.name, kind: searchNewest, version: need.MinVersion}); w.may(search) {
			return nil, search, nil
		}
		if e == nil {
			return nil, queryKey{}, w.searchError(floor)
		}
		return l.seek(w, e, max(floor, e.version), false)
	case need.Version > 0 && need.Version <= e.version:
		if w.awaitsCatchUp(e) { // it may have been withdrawn while this peer was away
			return nil, queryKey{name: w.name, kind: catchUp}, nil
		}
		if record := e.recordOf(need.Version); record != nil {
			return record, queryKey{}, nil
		}
		if w.old != nil {
			return w.old, queryKey{}, nil
		}
		return l.seek(w, e, need.Version, true)
	case e.version < floor:
		return l.seek(w, e, floor, false)
	case need.NeedsPublisher() && !w.confirmedBy(e):
		if ask := (queryKey{w.name, askPublisher, 0, e.publisher}); l.canAsk(e) && w.may(ask) {
			return nil, ask, nil
		}
		return nil, queryKey{}, fmt.Errorf("%w (this peer has version %d)", ErrUnconfirmed, e.version)
	case w.awaitsCatchUp(e):
		return nil, queryKey{name: w.name, kind: catchUp}, nil
	}
	return e.record, queryKey{}, nil
}

func (w *waiter) awaitsCatchUp(e *entry) bool {
	return e.restored && !w.need.Any && w.may(queryKey{name: w.name, kind: catchUp})
}

// seek goes after a version that this peer lacks: first to the publisher, whose
// word is final, and then to the other peers.
func (l *Layer) seek(w *waiter, e *entry, version uint64, exact bool) (*overlay.Record, queryKey, error) {
	ask := queryKey{w.name, askPublisher, 0, e.publisher}
	search := queryKey{name: w.name, kind: searchNewest, version: version}
	if exact {
		ask.version, search.kind = version, searchExact
	}
	switch {
	case l.canAsk(e) && w.may(ask):
		return nil, ask, nil
	case e.isRoot() || e.everConfirmed && e.confirmed >= w.began:
		if exact {
			return nil, queryKey{}, fmt.Errorf("%w: the publisher no longer keeps version %d", ErrNoSuchVersion, version)
		}
		return nil, queryKey{}, fmt.Errorf("%w: the publisher's newest is %d, not %d", ErrNoSuchVersion, e.version, version)
	case w.may(search):
		return nil, search, nil
	}
	return nil, queryKey{}, w.searchError(version)
}

func (l *Layer) canAsk(e *entry) bool { return e.publisher != overlay.Nobody && e.publisher != l.self }

// confirmedBy reports whether the publisher vouched for e's version, or for an
// older one, recently enough. A later version was signed later still.
func (w *waiter) confirmedBy(e *entry) bool {
	since := w.began
	if !w.need.Latest {
		since = since.Add(-w.need.MaxAge)
	}
	return e.isRoot() || e.everConfirmed && e.confirmed >= since
}

func (w *waiter) searchError(version uint64) error {
	err := w.outcome.Err
	if err == nil {
		err = overlay.ErrNotFound
	}
	if version > 0 {
		return fmt.Errorf("version %d: %w", version, err)
	}
	return err
}
