package fresh

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ErrSuperseded refuses to publish a version below one that this peer knows of.
var ErrSuperseded = errors.New("a later version exists")

// Publish makes this peer the root of a name's tree and pushes record down it.
// older are the earlier versions that it still answers for, newest first. The
// [overlay.Result] comes once the name is findable.
func (l *Layer) Publish(now overlay.Time, id overlay.RequestID, record *overlay.Record, older []*overlay.Record, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	e, _ := l.open(now, record, out)
	if record.Version < e.version {
		err := fmt.Errorf("%w: version %d was published elsewhere", ErrSuperseded, e.version)
		out.Finish(overlay.Result{ID: id, Key: e.name, Err: err})
		return
	}
	if !e.published && e.publisher != overlay.Nobody && e.publisher != l.self {
		// The key has moved here, and the old tree must hear of it before this peer leaves that.
		news := &Update{Name: e.name, Copy: overlay.Copy{Record: record}}
		if out.Send(e.publisher, news); e.parent != overlay.Nobody && e.parent != e.publisher {
			out.Send(e.parent, news)
		}
	}
	e.published = true
	l.epoch++
	l.scheme.push(now, e, record, out)
	e.older = slices.Clone(older)
	l.place(now, e, placing{request: id, requested: true}, out)
}

func (l *Layer) push(now overlay.Time, e *entry, record *overlay.Record, out *overlay.Outbox) {
	l.learn(now, e, overlay.Nobody, overlay.Copy{Record: record}, true, out)
}

// Restore gives the layer a record that this peer held before a restart. Readers
// get it once the peer has tried to catch up.
func (l *Layer) Restore(now overlay.Time, record *overlay.Record, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	e, isNew := l.open(now, record, out)
	e.restored = e.restored || isNew
	l.learn(now, e, overlay.Nobody, overlay.Copy{Record: record}, true, out)
}

// Hold implements [overlay.Names].
func (l *Layer) Hold(now overlay.Time, record *overlay.Record, replica bool, out *overlay.Outbox) {
	e, _ := l.open(now, record, out)
	if e.record != nil && e.record.Supersedes(record) && record.Publisher != e.publisher && record.Publisher != l.self {
		// The key has moved, and its old publisher may not have heard.
		out.Send(record.Publisher, &Update{Name: e.name, Copy: overlay.Copy{Record: e.record}})
	}
	var evicted []*entry
	if replica && record.Version >= e.version {
		// Whoever sent this has just republished it, which spares the other holders.
		e.placeAfter = l.nextPlacing(now)
		if !e.replica {
			e.replica = l.replicas.Add(e, 1, &evicted)
		} else if record.Version > e.version {
			l.replicas.Request(e)
		}
	}
	l.learn(now, e, overlay.Nobody, overlay.Copy{Record: record}, true, out)
	for _, old := range evicted {
		if old.replica = false; !old.published {
			l.evictedReplicas++
		}
		l.admit(old, out)
	}
}

// EvictedReplicas is how many records that were held for the router have given way to others.
func (l *Layer) EvictedReplicas() int64 { return l.evictedReplicas }

// Follow keeps a name out of reach of eviction, or lets it be evicted again.
func (l *Layer) Follow(name overlay.Key, follow bool, out *overlay.Outbox) {
	if follow {
		l.followed[name] = true
	} else {
		delete(l.followed, name)
	}
	if e := l.find(name); e != nil && e.record != nil {
		l.admit(e, out)
	}
}

// Touch counts a read of a name that the driver served from [overlay.Change]s.
func (l *Layer) Touch(name overlay.Key) {
	if e := l.find(name); e != nil {
		if l.use(e); e.repair != nil {
			e.repair.read = true
		}
	}
}

func (l *Layer) use(e *entry) {
	if e.uses++; e.replica {
		l.replicas.Request(e)
	} else if e.record != nil {
		l.data.Request(e)
	} else {
		l.path.Request(e)
	}
}

// open returns the entry for a record's name. A new one is in no cache yet, so
// the caller goes on to learn the record.
func (l *Layer) open(now overlay.Time, record *overlay.Record, out *overlay.Outbox) (e *entry, isNew bool) {
	if e := l.find(record.Name); e != nil {
		return e, false
	}
	e = &entry{name: record.Name, slot: len(l.all), lineage: l.alone, checkAfter: now.Add(auditEvery / 2)}
	l.index.Insert(e.name, e.slot)
	l.all, l.parents = append(l.all, e), append(l.parents, overlay.Nobody)
	if !l.heartbeating && l.cfg.Heartbeat > 0 {
		l.heartbeating = true
		out.Wake(now.Add(l.jitter(l.cfg.Heartbeat)), heartbeatToken)
	}
	return e, true
}

// admit puts an entry that has a record where it belongs: anchored, or in the
// data cache, from which others may drop to the path cache.
func (l *Layer) admit(e *entry, out *overlay.Outbox) {
	l.path.Remove(e)
	if e.published || e.replica || l.followed[e.name] {
		l.data.Remove(e)
		return
	}
	var demoted []*entry
	if !l.enter(l.data, e, &demoted) {
		demoted = append(demoted, e)
	}
	for _, d := range demoted {
		d.record, d.older, d.restored = nil, nil, false
		out.Changes = append(out.Changes, overlay.Change{Name: d.name})
		l.demote(d, out)
	}
}

// demote puts an entry that has no record in the path cache, if it is of any use there.
func (l *Layer) demote(e *entry, out *overlay.Outbox) {
	if len(e.children) == 0 {
		l.scheme.leaveTree(e, out)
	}
	var dropped []*entry
	if e.hint && !l.cfg.Hints || !l.enter(l.path, e, &dropped) {
		dropped = append(dropped, e)
	}
	for _, d := range dropped {
		l.drop(d, out)
	}
}

func (l *Layer) enter(c cache.Policy[*entry], e *entry, evicted *[]*entry) bool {
	if c.Has(e) {
		return true
	}
	l.admissions++
	e.admitted = l.admissions
	return c.Add(e, 1, evicted)
}

// leaveTree takes this peer out of a name's tree, and sends its children to its parent.
func (l *Layer) leaveTree(e *entry, out *overlay.Outbox) {
	if e.parent != overlay.Nobody {
		out.Send(e.parent, &Leave{Name: e.name})
	}
	for _, c := range e.children {
		out.Send(c.peer, &Refer{Name: e.name, Try: e.parent})
	}
	l.link(e, overlay.Nobody)
	e.lineage, e.children, e.hint = l.alone, nil, true
	l.endRepair(e)
}

// drop forgets an entry that is in neither cache.
func (l *Layer) drop(e *entry, out *overlay.Outbox) {
	l.scheme.leaveTree(e, out)
	end := len(l.all) - 1
	if l.index.Delete(e.name, e.slot); e.slot < end {
		last := l.all[end]
		l.index.Move(last.name, end, e.slot)
		l.all[e.slot], l.parents[e.slot], last.slot = last, last.parent, e.slot
	}
	l.all, l.parents = slices.Delete(l.all, end, end+1), l.parents[:end]
}

// placing is a record on its way to the peers that should hold it.
type placing struct {
	request   overlay.RequestID
	requested bool // by the driver; if not, this is republishing
}

func (l *Layer) place(now overlay.Time, e *entry, p placing, out *overlay.Outbox) {
	serial := l.nextSerial()
	l.placings[serial] = p
	e.placeAfter = l.nextPlacing(now)
	l.router.Place(now, overlay.RequestID(serial), e.record, out)
}

// PlaceAgain places the records whose holders may have changed all at once: this peer's own,
// and the replicas whose publisher is not there to do it.
func (l *Layer) PlaceAgain(now overlay.Time, out *overlay.Outbox) {
	defer l.collect(now, len(out.Results), out)
	for _, e := range l.all {
		if e.published || e.replica && !e.rooted() {
			l.place(now, e, placing{}, out)
		}
	}
}

// placeDue places the records again whose last placing was unsure, and the one that is most
// overdue. Routers hand records over as peers come and go, so the rest can wait their turn.
func (l *Layer) placeDue(now overlay.Time, out *overlay.Outbox) {
	var next *entry
	for _, e := range l.all {
		switch {
		case !e.published && !e.replica || now < e.placeAfter:
		case e.placePause > 0:
			l.place(now, e, placing{}, out)
		case next == nil || e.placeAfter < next.placeAfter:
			next = e
		}
	}
	if next != nil && now >= l.republishAt {
		l.republishAt = now.Add(republishPace)
		l.place(now, next, placing{}, out)
	}
}

func (l *Layer) placed(now overlay.Time, p placing, r overlay.Result, out *overlay.Outbox) {
	e := l.find(r.Key)
	if e != nil && e.published {
		e.notePlacing(now, r.Unsure || errors.Is(r.Err, overlay.ErrBusy))
	}
	if p.requested {
		r.ID = p.request
		out.Finish(r)
	} else if e != nil && e.replica && r.Err == nil && !r.Has {
		e.replica = false // closer peers have come, and now have it
		l.replicas.Remove(e)
		l.admit(e, out)
	}
}

// notePlacing has a record placed again soon, and then ever later, while its right holders
// may lack it. A busy moment would otherwise hide the name until it is republished.
func (e *entry) notePlacing(now overlay.Time, unsure bool) {
	if !unsure {
		e.placePause = 0
		return
	}
	e.placePause = min(max(2*e.placePause, firstPlacePause), republishAfter)
	e.placeAfter = min(e.placeAfter, now.Add(e.placePause))
}

func (l *Layer) nextPlacing(now overlay.Time) overlay.Time { return now.Add(l.jitter(republishAfter)) }

// jitter returns between three quarters of d and all of it, so that peers that
// start together drift apart.
func (l *Layer) jitter(d time.Duration) time.Duration {
	return d - time.Duration(l.rng.Int64N(int64(d)/4+1))
}
