package fresh

import (
	"math"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// This file is what [Config.AsPrinted] puts in place of learn and judge: the thesis's
// Algorithms 1 and 2, faults included, as a baseline for the lab. It has a distance
// where freshet has a lineage, any number of children, and no heartbeats or repair.

// unknownDistance is a new entry's, so that the first reply supplies a parent.
const unknownDistance = math.MaxInt32

// replicate is Algorithm 1: a reply passes through.
func (l *Layer) replicate(now overlay.Time, from overlay.Peer, reply overlay.Copy, to overlay.Peer, out *overlay.Outbox) overlay.Copy {
	e, _ := l.open(now, reply.Record, out)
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
	l.shelve(e, out)
	reply.Distance++
	return reply
}

// applyUpdate is Algorithm 2.
func (l *Layer) applyUpdate(e *entry, from overlay.Peer, update overlay.Copy, out *overlay.Outbox) {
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

func (l *Layer) publishAsPrinted(e *entry, record *overlay.Record, out *overlay.Outbox) {
	l.applyUpdate(e, overlay.Nobody, overlay.Copy{Record: record}, out)
	e.record, e.distance = record, 0
	l.shelve(e, out)
}

func (e *entry) addChild(peer overlay.Peer) {
	if peer != overlay.Nobody && e.child(peer) == nil {
		e.children = append(e.children, child{peer: peer})
	}
}

// judgeAsPrinted answers from the data cache, or with the first reply of one search.
func (l *Layer) judgeAsPrinted(w *waiter, e *entry) (*overlay.Record, errandKey, error) {
	search := errandKey{name: w.name, kind: searchNewest}
	switch {
	case w.need.Version > 0:
		search.kind, search.version = searchExact, w.need.Version
	case w.need.Latest:
		search.kind = searchPublisher
	case w.need.Any:
		search.kind = searchAny
	}
	if len(w.tried) > 0 {
		return w.outcome.Copy.Record, errandKey{}, w.outcome.Err
	}
	if e != nil {
		if record := e.meeting(l.query(search)); record != nil {
			return record, errandKey{}, nil
		}
	}
	return nil, search, nil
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

// Splice implements [overlay.Names]. Only the printed scheme needs it: freshet's links
// do not follow the router's, and [Layer.Quit] hands over all of them.
func (l *Layer) Splice(a, b overlay.Peer, out *overlay.Outbox) {
	if !l.cfg.AsPrinted {
		return
	}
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

func (l *Layer) onSplice(from overlay.Peer, m *Splice) {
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
	l.unlinkAsPrinted(from)
}

func (l *Layer) unlinkAsPrinted(gone overlay.Peer) {
	for _, e := range l.all {
		if e.disown(gone); e.parent == gone {
			l.link(e, overlay.Nobody)
			e.distance = unknownDistance
		}
	}
}
