package fresh

import (
	"iter"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// What a router asks of the layer as queries and replies pass through.

// answerDepth is how deep a peer can be and still take those that it answers as
// children. Every level adds a hop to each update, so below it they attach from the
// publisher down, at the first peer with room.
const answerDepth = 2

// copyEvery is the share of a reply's path that keeps a copy, where the rest can keep a
// hint. A copy has to join the tree and leave it again, which costs about ten messages.
const copyEvery = 16

// meeting returns the entry's record that meets q, or nil.
func (e *entry) meeting(q overlay.Query) *overlay.Record {
	switch {
	case q.Exact:
		return e.recordOf(q.MinVersion)
	case !q.MetBy(e.record):
		return nil
	}
	return e.record
}

// Answer implements [overlay.Names].
func (l *Layer) Answer(now overlay.Time, asker overlay.Peer, q overlay.Query, _ *overlay.Outbox) (overlay.Copy, bool) {
	e := l.find(q.Key)
	if e == nil {
		return overlay.Copy{}, false
	}
	answer := overlay.Copy{Record: e.meeting(q)}
	if answer.Record == nil || q.Rooted && e.version == q.MinVersion && (!e.rooted() || e.descendsFrom(asker)) {
		return overlay.Copy{}, false
	}
	l.use(e)
	if !q.Exact && asker != overlay.Nobody && (!e.rooted() || len(e.lineage) <= answerDepth) && l.adopt(now, e, asker) {
		answer.Lineage = e.lineage
	}
	return answer, true
}

// Guide implements [overlay.Names].
func (l *Layer) Guide(q *overlay.Query) overlay.Peer {
	e := l.find(q.Key)
	if e == nil {
		return overlay.Nobody
	}
	l.use(e)
	if q.Session && e.version > q.MinVersion {
		q.MinVersion = e.version
	}
	if e.parent == overlay.Nobody {
		return e.publisher
	}
	return e.parent
}

// Pass implements [overlay.Names].
func (l *Layer) Pass(now overlay.Time, from overlay.Peer, reply overlay.Copy, to overlay.Peer, out *overlay.Outbox) overlay.Copy {
	e, isNew := l.open(now, reply.Record, out)
	wanted := !l.cfg.Hints || to == overlay.Nobody || l.rng.IntN(copyEvery) == 0
	if isNew && !wanted {
		e.hint = true
		l.demote(e, out)
	}
	l.learn(now, e, from, reply, wanted, out)
	return overlay.Copy{Record: reply.Record}
}

// Splice implements [overlay.Names]. The tree's links do not follow the router's, and
// [Layer.Quit] hands over all of them.
func (l *Layer) Splice(_, _ overlay.Peer, _ *overlay.Outbox) {}

// Replicas implements [overlay.Names].
func (l *Layer) Replicas() iter.Seq[*overlay.Record] {
	return func(yield func(*overlay.Record) bool) {
		for _, e := range l.all {
			if (e.published || e.replica) && !yield(e.record) {
				return
			}
		}
	}
}
