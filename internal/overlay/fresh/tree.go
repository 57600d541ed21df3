package fresh

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// learn is the one way in for news of a name, whether it came as an update, as
// the answer to a search or from the driver. So whatever raises the version also
// tells the children. If wanted, the record is kept even if the entry had none.
func (l *Layer) learn(now overlay.Time, e *entry, from overlay.Peer, news overlay.Copy, wanted bool, out *overlay.Outbox) {
	record, isNew, before := news.Record, e.version == 0 || e.hint, e.lineage
	raised := record != nil && e.raise(record, l.cfg.OldVersions)
	filled := wanted && e.record == nil && record != nil && record.Version == e.version
	if filled {
		e.record, e.hint = record, false
		e.describe(record)
	}
	if e.hint {
		if len(news.Lineage) > 0 {
			out.Send(from, &Leave{Name: e.name})
		}
		return
	}

	l.considerParent(now, e, from, news.Lineage, isNew, out)
	if raised && e.published {
		l.epoch++
	}
	if raised && e.isParked() {
		l.beginRound(now, e, overlay.Nobody, out)
	}

	if moved := !slices.Equal(before, e.lineage); raised {
		l.tellChildren(e, record, out)
	} else if moved && e.repair == nil {
		l.tellChildren(e, nil, out)
	}
	// News can enter the tree anywhere, and then has to climb as well.
	if e.parent != overlay.Nobody {
		if raised && from != e.parent {
			out.Send(e.parent, &Update{Name: e.name, Copy: overlay.Copy{Record: record}})
		} else if from == e.parent && record != nil && e.record != nil && e.record.Supersedes(record) {
			out.Send(e.parent, &Update{Name: e.name, Copy: overlay.Copy{Record: e.record}})
		}
	}

	if e.restored && e.repair == nil {
		l.endCatchUp(now, e, out)
	} else if (raised || filled) && e.record != nil && !e.restored {
		out.Changes = append(out.Changes, overlay.Change{Name: e.name, Record: e.record})
	}
	if wanted && e.record != nil {
		l.admit(e, out)
	}
}

// considerParent weighs a peer's offer to be the parent, which is its lineage, and leaves
// the entry as the root, with a parent, or looking for one.
func (l *Layer) considerParent(now overlay.Time, e *entry, from overlay.Peer, offer []overlay.Peer, isNew bool, out *overlay.Outbox) {
	if e.isRoot() {
		l.setParent(now, e, overlay.Nobody, nil, out)
	}
	if len(offer) > 0 {
		// Two peers may attach below each other at once, each on old news. That
		// cycle ends here too, as soon as a lineage has gone round it.
		sound := !e.isRoot() && len(offer) < maxDepth && offer[len(offer)-1] == from && !slices.Contains(offer, l.self)
		better := offer[0] == e.publisher && (!e.rooted() || len(offer)+1 < len(e.lineage))
		switch {
		case sound && (from == e.parent || better || isNew):
			l.setParent(now, e, from, offer, out)
		case from == e.parent:
			out.Send(from, &Leave{Name: e.name})
			l.orphan(now, e, overlay.Nobody, out)
		default:
			out.Send(from, &Leave{Name: e.name})
			l.lostOrRefused(now, e, from, overlay.Nobody, out)
		}
	}
	if !e.isRoot() && e.parent == overlay.Nobody && e.repair == nil {
		l.orphan(now, e, overlay.Nobody, out)
	}
}

func (l *Layer) setParent(now overlay.Time, e *entry, parent overlay.Peer, lineage []overlay.Peer, out *overlay.Outbox) {
	if e.parent != parent && e.parent != overlay.Nobody {
		out.Send(e.parent, &Leave{Name: e.name})
	}
	if !slices.Equal(lineage, e.lineage[:len(e.lineage)-1]) {
		e.noteFresh()
		e.lineage = append(slices.Clip(lineage), l.self)
	}
	// An update from the same parent does not bring its next heartbeat forward.
	if due := l.heartbeatDue(now, 0); e.parent != parent || due > e.parentDue {
		e.parentDue = due
	}
	l.link(e, parent)
	e.parentHeard = now
	e.removeChild(parent)
	l.repaired(now, e, out)
}

func (l *Layer) link(e *entry, parent overlay.Peer) { e.parent, l.parents[e.slot] = parent, parent }

// adopt takes peer as a child if it can, and reports whether it did.
func (l *Layer) adopt(now overlay.Time, e *entry, peer overlay.Peer) bool {
	if e.descendsFrom(peer) {
		return false
	}
	if c := e.child(peer); c != nil {
		c.heard = now
		return true
	}
	if len(e.children) >= l.cfg.MaxChildren || len(e.lineage) >= maxDepth {
		return false
	}
	e.children = append(e.children, child{peer, now})
	return true
}

// tellChildren sends the children this peer's lineage, and record unless it is nil.
func (l *Layer) tellChildren(e *entry, record *overlay.Record, out *overlay.Outbox) {
	if len(e.children) == 0 {
		return
	}
	update := &Update{Name: e.name, Copy: overlay.Copy{Record: record, Lineage: e.lineage}}
	for _, c := range e.children {
		out.Send(c.peer, update)
	}
}

func (l *Layer) onUpdate(now overlay.Time, from overlay.Peer, m *Update, out *overlay.Outbox) {
	if r := m.Copy.Record; r != nil && r.Name != m.Name {
		return
	}
	if e := l.find(m.Name); e != nil {
		l.learn(now, e, from, m.Copy, false, out)
		l.noteRival(e, m.Copy.Record, out)
	} else if len(m.Copy.Lineage) > 0 {
		out.Send(from, &Leave{Name: m.Name})
	}
}

// onAttach answers a peer that wants to be a child, or takes itself for one.
func (l *Layer) onAttach(now overlay.Time, from overlay.Peer, name overlay.Key, version uint64, out *overlay.Outbox) {
	e, try := l.find(name), overlay.Nobody
	switch {
	case e == nil || e.hint:
	case e.record == nil && version < e.version:
		e.removeChild(from) // the path cache has no record to bring it up to date with
		try = e.parent
	case l.adopt(now, e, from):
		out.Send(from, &Update{Name: name, Copy: overlay.Copy{Record: e.record, Lineage: e.lineage}})
		return
	case len(e.children) > 0 && !e.descendsFrom(from):
		try = e.children[l.rng.IntN(len(e.children))].peer
	}
	out.Send(from, &Refer{Name: name, Try: try})
}

func (l *Layer) onRefer(now overlay.Time, from overlay.Peer, m *Refer, out *overlay.Outbox) {
	if p := l.publishers[from]; p != nil && p.silent {
		l.resume(now, p, overlay.Nobody, out)
	}
	if e := l.find(m.Name); e != nil {
		l.lostOrRefused(now, e, from, m.Try, out)
	}
}

func (l *Layer) onLeave(now overlay.Time, from overlay.Peer, m *Leave, out *overlay.Outbox) {
	switch e := l.find(m.Name); {
	case e == nil:
	case m.Done && e.parent == from:
		l.orphan(now, e, from, out)
	case !m.Done && e.child(from) != nil:
		e.removeChild(from)
		out.Send(from, &Leave{Name: m.Name, Done: true})
	}
}
