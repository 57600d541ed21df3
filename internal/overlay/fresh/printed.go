package fresh

import (
	"math"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// printed is the lab's baseline: the thesis's Algorithms 1 and 2, faults included. It has a
// distance where freshet has a lineage, any number of children, and no heartbeats or repair.
type printed struct{ *Layer }

// Thesis is the set-up of Forsyth's thesis, with its algorithms as printed.
func Thesis() Config {
	return Config{
		DataCache: 25, PathCache: 125, DataEviction: FIFO, PathEviction: FIFO, Hints: true, OldVersions: 10,
		baseline: func(l *Layer) scheme { return printed{l} },
	}
}

const (
	searchAny       = baselineKinds + iota // with no session guarantee
	searchPublisher                        // master forcing
)

// unknownDistance is a new entry's, so that the first reply supplies a parent.
const unknownDistance = math.MaxInt32

// Pass is Algorithm 1: a reply passes through.
func (l printed) Pass(now overlay.Time, from overlay.Peer, reply overlay.Copy, to overlay.Peer, out *overlay.Outbox) overlay.Copy {
	e, isNew := l.open(now, reply.Record, out)
	if isNew {
		e.distance = unknownDistance
	}
	if e.record == nil { // line 9: even if the path cache knew of a later version
		e.record = reply.Record
		e.describe(reply.Record)
	} else {
		e.raise(reply.Record, l.cfg.OldVersions) // and the children are not told
	}
	if e.distance > reply.Distance {
		l.link(e, from)
		e.distance = reply.Distance
	}
	e.addChild(to)
	l.use(e)
	l.admit(e, out)
	reply.Distance++
	return reply
}

// applyUpdate is Algorithm 2.
func (l printed) applyUpdate(e *entry, from overlay.Peer, update overlay.Copy, out *overlay.Outbox) {
	if update.Record == nil || !e.raise(update.Record, l.cfg.OldVersions) {
		return
	}
	if e.parent != from {
		e.addChild(e.parent)
		l.link(e, from)
		e.distance = update.Distance
	}
	onward := &Update{Name: e.name, Copy: overlay.Copy{Record: update.Record, Distance: update.Distance + 1}}
	for _, c := range e.children {
		out.Send(c.peer, onward)
	}
}

func (l printed) push(_ overlay.Time, e *entry, record *overlay.Record, out *overlay.Outbox) {
	l.applyUpdate(e, overlay.Nobody, overlay.Copy{Record: record}, out)
	e.record, e.distance = record, 0
	l.admit(e, out)
}

func (e *entry) addChild(peer overlay.Peer) {
	if peer != overlay.Nobody && e.child(peer) == nil {
		e.children = append(e.children, child{peer: peer})
	}
}

// judge answers from the data cache, or with the first reply of one search.
func (l printed) judge(w *waiter, e *entry) (*overlay.Record, queryKey, error) {
	search := queryKey{name: w.name, kind: searchNewest}
	switch {
	case w.need.Version > 0:
		search.kind, search.version = searchExact, w.need.Version
	case w.need.Latest:
		search.kind = searchPublisher
	case w.need.Any:
		search.kind = searchAny
	}
	if len(w.tried) > 0 {
		return w.outcome.Copy.Record, queryKey{}, w.outcome.Err
	}
	if e != nil {
		if q := l.query(search); e.mayAnswer(q) && e.meeting(q) != nil {
			return e.meeting(q), queryKey{}, nil
		}
	}
	return nil, search, nil
}

func (l printed) query(search queryKey) overlay.Query {
	q := l.Layer.query(search)
	q.FromPublisher = search.kind == searchPublisher
	return q
}

func (e *entry) mayAnswer(q overlay.Query) bool { return !q.FromPublisher || e.isRoot() }

// found has nothing to do, since Pass has seen the reply.
func (printed) found(overlay.Time, *pendingQuery, overlay.Result, *overlay.Outbox) {}

// leaveTree has nothing to do: an evicted entry keeps its links, and a dropped one tells nobody.
func (printed) leaveTree(*entry, *overlay.Outbox) {}

func (printed) depth(e *entry) int { return e.distance }

func (l printed) Answer(now overlay.Time, asker overlay.Peer, q overlay.Query, out *overlay.Outbox) (answer overlay.Copy, ok bool) {
	if e := l.find(q.Key); e != nil && e.mayAnswer(q) {
		if answer, ok = l.Layer.Answer(now, overlay.Nobody, q, out); ok {
			e.addChild(asker)
			answer.Distance = e.distance + 1
		}
	}
	return answer, ok
}

func (l printed) Guide(q *overlay.Query) overlay.Peer {
	if l.Layer.Guide(q) == overlay.Nobody {
		return overlay.Nobody
	}
	return l.find(q.Key).parent // and never the publisher
}

func (l printed) dispatch(now overlay.Time, in overlay.Inbound, out *overlay.Outbox) {
	switch m := in.Msg.(type) {
	case *Update:
		if e := l.find(m.Name); e != nil {
			l.applyUpdate(e, in.From, m.Copy, out)
		}
	case *Splice:
		l.onSplice(in.From, m)
	default:
		l.Layer.dispatch(now, in, out)
	}
}

// Splice tells a neighbour that its sender is leaving, and for which names the peer
// that takes its place was the sender's parent, or its child (the thesis's §3.6.2).
type Splice struct {
	With         overlay.Peer
	Above, Below []overlay.Key
}

// Weight implements [overlay.Message].
func (m *Splice) Weight() int {
	return overlay.HeaderWeight + overlay.ContactWeight + overlay.KeyWeight*(len(m.Above)+len(m.Below))
}

func (l printed) Splice(a, b overlay.Peer, out *overlay.Outbox) {
	toA, toB := &Splice{With: b}, &Splice{With: a}
	for _, e := range l.all {
		if e.parent == a && e.child(b) != nil {
			toA.Below, toB.Above = append(toA.Below, e.name), append(toB.Above, e.name)
		} else if e.parent == b && b != overlay.Nobody && e.child(a) != nil {
			toB.Below, toA.Above = append(toB.Below, e.name), append(toA.Above, e.name)
		}
	}
	if out.Send(a, toA); b != overlay.Nobody {
		out.Send(b, toB)
	}
}

func (l printed) onSplice(from overlay.Peer, m *Splice) {
	for _, name := range m.Below {
		if e := l.find(name); e != nil {
			e.addChild(m.With)
		}
	}
	for _, name := range m.Above {
		if e := l.find(name); e != nil && e.parent == from {
			l.link(e, m.With)
		}
	}
	l.lose(0, from, nil)
}

func (l printed) lose(_ overlay.Time, gone overlay.Peer, _ *overlay.Outbox) {
	for _, e := range l.all {
		if e.removeChild(gone); e.parent == gone {
			l.link(e, overlay.Nobody)
			e.distance = unknownDistance
		}
	}
}
