package fresh

import (
	"iter"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// heartbeat carries no updates: it is how a peer notices a
// neighbour that has gone quiet, or an update that was lost.
func (l *Layer) heartbeat(now overlay.Time, out *overlay.Outbox) {
	if l.heartbeating = len(l.all) > 0; !l.heartbeating {
		return
	}
	out.Wake(now.Add(l.cfg.Heartbeat), heartbeatToken)
	expired := now.Add(-missedHeartbeats * l.cfg.Heartbeat)
	ackDue := now.Add(-ackEvery * l.cfg.Heartbeat)
	childExpired := ackDue.Add(-missedHeartbeats * l.cfg.Heartbeat)
	heartbeats, agreed := map[overlay.Peer]*Heartbeat{}, make(map[overlay.Peer]overlay.Time, len(l.agreed))
	for _, e := range l.all {
		if e.parent != overlay.Nobody && e.parentHeard < expired {
			l.orphan(now, e, overlay.Nobody, out)
		}
		e.children = slices.DeleteFunc(e.children, func(c child) bool { return max(c.heard, l.agreed[c.peer]) < childExpired })
		for _, c := range e.children {
			if heartbeats[c.peer] == nil {
				heartbeats[c.peer], agreed[c.peer] = &Heartbeat{}, l.agreed[c.peer]
				out.Send(c.peer, heartbeats[c.peer])
			}
			heartbeat := heartbeats[c.peer]
			heartbeat.Digest, heartbeat.WantAck = heartbeat.Digest^e.digestAsParent(), heartbeat.WantAck || max(c.heard, agreed[c.peer]) <= ackDue
		}
		l.check(now, e, out)
		if (e.published || e.replica) && now >= e.placeAfter {
			l.place(now, e, placing{}, out)
		}
	}
	l.agreed = agreed
}

// below yields the entries whose parent is peer.
func (l *Layer) below(peer overlay.Peer) iter.Seq[*entry] {
	return func(yield func(*entry) bool) {
		for i, parent := range l.parents {
			if parent == peer && !yield(l.all[i]) {
				return
			}
		}
	}
}

func (l *Layer) onHeartbeat(now overlay.Time, parent overlay.Peer, m *Heartbeat, out *overlay.Outbox) {
	var digest uint64
	for e := range l.below(parent) {
		e.parentHeard = now
		digest ^= e.digestAsChild()
	}
	if digest == m.Digest {
		if m.WantAck {
			out.Send(parent, &HeartbeatAck{Agreed: true})
		}
		return
	}
	var marks []Mark
	for e := range l.below(parent) {
		marks = append(marks, Mark{e.name, e.version, e.digestAsChild()})
	}
	if len(marks) <= maxMarks {
		out.Send(parent, &HeartbeatAck{Marks: marks, Whole: true})
		return
	}
	for some := range slices.Chunk(marks, maxMarks) {
		out.Send(parent, &HeartbeatAck{Marks: some})
	}
}

func (l *Layer) onHeartbeatAck(now overlay.Time, from overlay.Peer, m *HeartbeatAck, out *overlay.Outbox) {
	for _, mark := range m.Marks {
		e := l.find(mark.Name)
		if e == nil || e.child(from) == nil || e.digestAsParent() != mark.Digest {
			l.onAttach(now, from, mark.Name, mark.Version, out)
		} else {
			e.child(from).heard = now
		}
	}
	if _, asked := l.agreed[from]; asked && m.Agreed {
		l.agreed[from] = now
	}
	if !m.Whole {
		return
	}
	for _, e := range l.all {
		// Not listed, and not so new that the child may have yet to hear of it.
		if c := e.child(from); c != nil && now.Sub(c.heard) > l.cfg.Timeout {
			e.removeChild(from)
		}
	}
}
