package fresh

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// searchesPerPublisher is how many searches for a parent may come to nothing before a
// publisher's orphans are parked.
const searchesPerPublisher = 8

// publisher is what the names of one publisher share, so that waiting for it and auditing
// it cost the same for any number of them.
type publisher struct {
	used overlay.Time

	// parked has the serials of the repairs that wait without a timer, the longest first.
	// They take turns to try the publisher, and one's success resumes them all.
	parked   []uint64
	searches int // since a repair last succeeded
	retried  overlay.Time
	silent   bool // it left an Attach unanswered

	// epoch is from the answer to the latest Ask, which left at asked.
	epoch      uint64
	asked      overlay.Time
	auditAfter overlay.Time // for the names that one answer will do for
	unaudited  bool         // the last audit had no answer
}

func (l *Layer) publisherOf(now overlay.Time, peer overlay.Peer) *publisher {
	p := l.publishers[peer]
	if p == nil {
		p = &publisher{}
		l.publishers[peer] = p
	}
	p.used = now
	return p
}

// sweepPublishers drops the repairs that have moved on, and the publishers that are not in use.
func (l *Layer) sweepPublishers(now overlay.Time) {
	for peer, p := range l.publishers { // in any order, since each is swept by itself
		p.parked = slices.DeleteFunc(p.parked, func(serial uint64) bool { return !l.repairs[serial].isParked() })
		if now.Sub(p.used) > 2*auditEvery {
			delete(l.publishers, peer)
		}
	}
}

func (e *entry) isParked() bool { return e != nil && e.repair != nil && e.repair.stage == parked }

// maySearch reports whether an orphan may search, and counts the search against its publisher.
func (l *Layer) maySearch(now overlay.Time, e *entry) bool {
	r, p := e.repair, l.publisherOf(now, e.publisher)
	if !r.entitled && !e.restored && l.isAway(p) {
		return false
	}
	r.entitled, r.read, r.searchedAt, r.awaited = false, false, now, p
	p.searches++
	return true
}

// isAway reports whether p's orphans are parked. Without heartbeats nothing would retry them.
func (l *Layer) isAway(p *publisher) bool {
	return p.searches >= searchesPerPublisher && l.cfg.Heartbeat > 0
}

// resume starts a round for each of p's parked orphans. try, if set, is a parent that a search
// found for one of them, so the others may search too.
func (l *Layer) resume(now overlay.Time, p *publisher, try overlay.Peer, out *overlay.Outbox) {
	serials := p.parked
	p.parked, p.silent = nil, false
	for _, serial := range serials {
		if e := l.repairs[serial]; e.isParked() {
			if try != overlay.Nobody {
				e.repair.entitled, e.repair.searchAfter = true, now
			}
			l.beginRound(now, e, try, out)
		}
	}
}

// retryParked runs at each heartbeat. One orphan of each publisher tries it. Those that were
// read search again, in case the key has moved, and so does one other a minute.
func (l *Layer) retryParked(now overlay.Time, out *overlay.Outbox) {
	const searchEvery = time.Minute
	var next *entry
	search := func(e *entry) {
		if e.repair.entitled = true; e.isParked() {
			l.beginRound(now, e, overlay.Nobody, out)
		}
	}
	for _, e := range l.all {
		if !e.isParked() {
			continue
		}
		if p := l.publisherOf(now, e.publisher); p.retried != now && len(p.parked) > 0 {
			first := l.repairs[p.parked[0]]
			if p.retried, p.parked = now, p.parked[1:]; first.isParked() {
				l.beginRound(now, first, overlay.Nobody, out)
			}
		}
	}
	for _, e := range l.all {
		switch r := e.repair; {
		case r == nil || r.awaited == nil || now < r.searchAfter:
		case r.read:
			search(e)
		case next == nil || l.searchesBefore(e, next):
			next = e
		}
	}
	if next != nil && now >= l.searchAfter {
		l.searchAfter = now.Add(searchEvery)
		search(next)
	}
}

// searchesBefore puts followed names first, since no read will prompt their search.
func (l *Layer) searchesBefore(a, b *entry) bool {
	if followed := l.followed[a.name]; followed != l.followed[b.name] {
		return followed
	}
	return a.repair.searchedAt < b.repair.searchedAt
}
