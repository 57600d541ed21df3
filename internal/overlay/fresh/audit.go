package fresh

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The tree trusts a parent to pass updates on, and a publisher to be the only one.
// These two slow checks bound the harm when that is not so.
const (
	// auditEvery is the longest that a peer goes without the publisher's own word, and so
	// the longest that a parent can withhold a version.
	auditEvery = time.Minute
	// rivalCheckEvery is how often the publisher of a shared key looks for rivals.
	rivalCheckEvery = 30 * time.Second
)

// Share says that a published name's key may be in use on another node too. This peer
// then looks out for versions signed there, so that two trees become one.
func (l *Layer) Share(now overlay.Time, name overlay.Key) {
	if e := l.find(name); e != nil {
		e.shared, e.checkAfter = true, now
	}
}

// check runs whichever of the two checks is due.
func (l *Layer) check(now overlay.Time, e *entry, out *overlay.Outbox) {
	switch {
	case now < e.checkAfter || e.record == nil:
	case e.isRoot() && e.shared:
		e.checkAfter = now.Add(l.jitter(rivalCheckEvery))
		l.startQuery(now, queryKey{name: e.name, kind: searchRival}, out)
	case e.parent != overlay.Nobody && e.parent != e.publisher && l.canAsk(e): // whatever the parent claims
		l.audit(now, e, out)
	}
}

// auditPeriod leaves a heartbeat for an audit to start in, and one for it to wait for another's answer.
func (l *Layer) auditPeriod() time.Duration { return auditEvery - 2*l.cfg.Heartbeat }

// audit asks the publisher about a name. While its epoch stays the same, or it does not
// answer, one question does for all its names.
func (l *Layer) audit(now overlay.Time, e *entry, out *overlay.Outbox) {
	p := l.publisherOf(now, e.publisher)
	unchanged := e.epoch != 0 && e.epoch == p.epoch
	switch due := p.asked.Add(l.auditPeriod()); {
	case unchanged && now < due:
		e.checkAfter = due
	case (unchanged || p.unaudited) && now < p.auditAfter:
	default:
		e.checkAfter, p.auditAfter = now.Add(l.jitter(l.auditPeriod())), now.Add(askAttempts*l.cfg.Timeout)
		l.startQuery(now, queryKey{e.name, askPublisher, 0, e.publisher}, out).audit = true
	}
}

// noteEpoch takes the epoch from a publisher's answer to pq.
func (l *Layer) noteEpoch(now overlay.Time, pq *pendingQuery, epoch uint64) {
	if e := l.find(pq.name); e != nil && e.publisher == pq.publisher {
		e.epoch = epoch
	}
	if p := l.publishers[pq.publisher]; p != nil && pq.began >= p.asked {
		p.epoch, p.asked, p.auditAfter, p.unaudited = epoch, pq.began, now, false
	}
}

// settleRivalry makes the better of this peer's record and a rival's win on both sides.
func (l *Layer) settleRivalry(now overlay.Time, found overlay.Result, out *overlay.Outbox) {
	e, rival := l.find(found.Key), found.Copy.Record
	if e == nil {
		return
	}
	if l.learn(now, e, found.From, found.Copy, false, out); e.record != nil && e.record.Supersedes(rival) {
		out.Send(found.From, &Update{Name: e.name, Copy: overlay.Copy{Record: e.record}})
	}
}

// ReportRival tells a publisher of a record of its own that this peer has served, and that
// has lost to another with the same number. The publisher may have forgotten it, and a
// reader that goes by numbers would not notice the change.
func (l *Layer) ReportRival(lost *overlay.Record, out *overlay.Outbox) {
	if lost.Publisher != overlay.Nobody && lost.Publisher != l.self {
		out.Send(lost.Publisher, &Update{Name: lost.Name, Copy: overlay.Copy{Record: lost}})
	}
}

// noteRival passes such a record on to the driver of its publisher.
func (l *Layer) noteRival(e *entry, record *overlay.Record, out *overlay.Outbox) {
	if record != nil && e.isRoot() && record.Publisher == l.self && record.Version == e.version && e.record.Supersedes(record) {
		out.Changes = append(out.Changes, overlay.Change{Name: e.name, Record: e.record, Rival: record})
	}
}

// distrustParent leaves a parent that let this peer fall behind.
func (l *Layer) distrustParent(now overlay.Time, e *entry, out *overlay.Outbox) {
	if e.parent != overlay.Nobody {
		out.Send(e.parent, &Leave{Name: e.name})
		l.orphan(now, e, overlay.Nobody, out)
	}
}
