package fresh

import (
	"iter"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// heartbeat carries no updates: it is how a peer notices a
// neighbour that has gone quiet, or an update that was lost.
func (l *Layer) heartbeat(now overlay.Time, out *overlay.Outbox) {
	if l.heartbeating = len(l.all) > 0; !l.heartbeating {
		return
	}
	out.Wake(now.Add(l.cfg.Heartbeat), heartbeatToken)
	childExpired := now.Add(-(ackEvery + missedHeartbeats) * l.cfg.Heartbeat)
	var children []*downlink
	downlinks := make(map[overlay.Peer]*downlink, len(l.downlinks))
	l.sweepPublishers(now)
	for _, e := range l.all {
		if e.parent != overlay.Nobody && e.parentDue < now {
			l.orphan(now, e, overlay.Nobody, out)
		}
		e.children = slices.DeleteFunc(e.children, func(c child) bool {
			d := l.downlinks[c.peer]
			return c.heard < childExpired && (d == nil || d.agreed < childExpired)
		})
		for _, c := range e.children {
			d := downlinks[c.peer]
			if d == nil {
				if d = l.downlinks[c.peer]; d == nil {
					d = &downlink{peer: c.peer}
				}
				d.digest, d.oldest, d.newest = 0, now, 0
				downlinks[c.peer], children = d, append(children, d)
			}
			d.digest ^= e.digestAsParent()
			d.oldest, d.newest = min(d.oldest, c.heard), max(d.newest, c.heard)
		}
		l.check(now, e, out)
	}
	l.downlinks = downlinks
	stride := min((len(children)+heartbeatsAtOnce-1)/heartbeatsAtOnce, maxStride)
	for _, d := range children {
		l.beat(now, d, stride, out)
	}
	l.retryParked(now, out)
	l.placeDue(now, out)
}

// downlink is a peer that is a child for one name or more.
type downlink struct {
	peer   overlay.Peer
	agreed overlay.Time // when it last agreed with a heartbeat
	skips  bool         // it heeds [Heartbeat.Skip]

	// Over all its names: their digest, and the first and last that it was heard of for one.
	digest         uint64
	oldest, newest overlay.Time

	sent   uint64 // the digest of the last heartbeat
	sentAt overlay.Time
	skip   int // how many more may be left out
}

// beat sends a child its heartbeat, unless that can be left out. Only one that repeats the last
// can, so a lost update is noticed as soon with any stride.
func (l *Layer) beat(now overlay.Time, d *downlink, stride int, out *overlay.Outbox) {
	unheard := now.Sub(max(d.oldest, d.agreed))
	settled := d.digest == d.sent && d.newest < d.sentAt && unheard < ackEvery*l.cfg.Heartbeat
	if settled && d.skip > 0 {
		d.skip--
		return
	}
	if d.skip = 0; settled && d.skips {
		d.skip = stride - 1
	}
	d.sent, d.sentAt = d.digest, now
	// It asks now for an answer that would fall due before the next heartbeat.
	wantAck := unheard >= time.Duration(ackEvery-d.skip)*l.cfg.Heartbeat
	out.Send(d.peer, &Heartbeat{Digest: d.digest, WantAck: wantAck, Skip: uint8(d.skip)})
}

// heartbeatDue is when a parent is given up that has said it may leave out skip heartbeats.
func (l *Layer) heartbeatDue(now overlay.Time, skip uint8) overlay.Time {
	return now.Add(time.Duration(missedHeartbeats+min(skip, maxStride-1)) * l.cfg.Heartbeat)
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
		e.parentHeard, e.parentDue = now, l.heartbeatDue(now, m.Skip)
		digest ^= e.digestAsChild()
	}
	if digest == m.Digest {
		if m.WantAck {
			out.Send(parent, &HeartbeatAck{Agreed: true, Skips: true})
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
	if d := l.downlinks[from]; d != nil && m.Agreed {
		d.agreed, d.skips = now, m.Skips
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
