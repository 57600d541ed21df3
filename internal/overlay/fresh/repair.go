package fresh

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// repair is an orphan's search for a parent. Only the top of a subtree that was
// cut off searches; the peers below it keep their links and wait.
//
// A round tries a suggested peer, then the publisher, following referrals down
// the tree from each, and then the router. Rounds repeat until one succeeds,
// or the publisher seems to be away: see [publisher].
type repair struct {
	serial         uint64
	stage          repairStage
	asking         overlay.Peer
	deadline       overlay.Time
	referrals      int
	publisherTries int  // in this round
	searched       bool // in this round

	backoff       time.Duration // after the last round
	searchBackoff time.Duration
	searchAfter   overlay.Time
	searchedAt    overlay.Time

	awaited  *publisher // set once it has searched or been parked
	entitled bool       // to one search, even if the publisher is away
	read     bool       // since the last search
}

type repairStage uint8

const (
	attaching repairStage = iota
	aboutToSearch
	searching
	backingOff
	parked
)

// Back-offs double from the first to the longest, in time-outs. Asking the
// publisher is one message, so it stays frequent. A search is many, and there may
// be nothing to find for as long as the publisher is away.
const (
	maxBackoff       = 3
	maxSearchBackoff = 60
)

const maxPublisherTries = 3

// lostOrRefused handles a peer that is gone or has said no, if it was the parent
// or was being asked to be.
func (l *Layer) lostOrRefused(now overlay.Time, e *entry, peer, try overlay.Peer, out *overlay.Outbox) {
	if e.parent == peer {
		l.orphan(now, e, try, out)
	} else if r := e.repair; r != nil && r.stage == attaching && r.asking == peer {
		l.tryNext(now, e, try, out)
	}
}

// orphan starts the search for a parent. The children hear of it only if the
// first round fails, since it usually takes one exchange.
func (l *Layer) orphan(now overlay.Time, e *entry, try overlay.Peer, out *overlay.Outbox) {
	e.noteFresh()
	l.link(e, overlay.Nobody)
	e.lineage = l.alone
	e.repair = &repair{serial: l.nextSerial(), searchAfter: now}
	l.repairs[e.repair.serial] = e
	l.beginRound(now, e, try, out)
}

func (l *Layer) endRepair(e *entry) {
	if e.repair != nil {
		delete(l.repairs, e.repair.serial)
		e.repair = nil
	}
}

// repaired ends a repair. If that had been in vain before, the publisher's other names follow.
func (l *Layer) repaired(now overlay.Time, e *entry, out *overlay.Outbox) {
	r := e.repair
	if l.endRepair(e); r == nil || r.awaited == nil || !e.rooted() {
		return
	}
	try := overlay.Nobody
	if r.searched {
		try = e.parent
	}
	r.awaited.searches = 0
	l.resume(now, r.awaited, try, out)
}

func (l *Layer) beginRound(now overlay.Time, e *entry, try overlay.Peer, out *overlay.Outbox) {
	e.repair.referrals, e.repair.publisherTries, e.repair.searched = 0, 0, false
	l.tryNext(now, e, try, out)
}

func (l *Layer) tryNext(now overlay.Time, e *entry, try overlay.Peer, out *overlay.Outbox) {
	r := e.repair
	usable := func(p overlay.Peer) bool { return p != overlay.Nobody && p != l.self && r.referrals < maxDepth }
	// A referral that came to nothing is no reason to search: the publisher answers.
	if !usable(try) && (r.publisherTries == 0 || r.asking != e.publisher && r.publisherTries < maxPublisherTries) {
		try = e.publisher
	}
	switch {
	case usable(try):
		r.referrals++
		if try == e.publisher {
			r.publisherTries++
		}
		r.asking = try
		out.Send(try, &Attach{Name: e.name, Version: e.version})
		r.wait(attaching, now.Add(l.cfg.Timeout), out)
	case !r.searched && now >= r.searchAfter && l.maySearch(now, e):
		// Through a timer, since the router may be in the middle of a call to Hold.
		r.searched = true
		r.wait(aboutToSearch, now, out)
	default:
		if r.backoff == 0 {
			l.tellChildren(e, nil, out)
		}
		r.backoff = min(max(2*r.backoff, l.cfg.Timeout/4), maxBackoff*l.cfg.Timeout)
		if p := l.publisherOf(now, e.publisher); l.isAway(p) {
			r.stage, r.awaited, p.parked = parked, p, append(p.parked, r.serial)
		} else {
			r.wait(backingOff, now.Add(l.jitter(r.backoff)), out)
		}
		if e.restored {
			l.endCatchUp(now, e, out)
		}
	}
}

func (r *repair) wait(stage repairStage, until overlay.Time, out *overlay.Outbox) {
	r.stage, r.deadline = stage, until
	out.Wake(until, overlay.Token(r.serial))
}

func (l *Layer) repairTimedOut(now overlay.Time, e *entry, out *overlay.Outbox) {
	r := e.repair
	if now < r.deadline {
		return
	}
	switch r.stage {
	case attaching:
		if r.asking == e.publisher {
			l.publisherOf(now, e.publisher).silent = true
		}
		l.tryNext(now, e, overlay.Nobody, out)
	case aboutToSearch:
		r.stage = searching
		q := overlay.Query{Key: e.name, Want: overlay.WantName, MinVersion: e.version, Rooted: true}
		l.router.Find(now, overlay.RequestID(r.serial), q, out)
	case backingOff:
		l.beginRound(now, e, overlay.Nobody, out)
	case searching, parked: // the router has its own time-outs
	}
}

func (l *Layer) repairSearched(now overlay.Time, e *entry, found overlay.Result, out *overlay.Outbox) {
	r := e.repair
	if found.Replies > 0 { // a search that reached nobody cost nothing and proved nothing
		r.searchBackoff = min(max(2*r.searchBackoff, l.cfg.Timeout), maxSearchBackoff*l.cfg.Timeout)
		r.searchAfter = now.Add(r.searchBackoff)
	} else if p := r.awaited; p.searches > 0 {
		p.searches--
	}
	try := overlay.Nobody
	if found.Err == nil {
		if len(found.Copy.Lineage) == 0 {
			try = found.From
		}
		l.learn(now, e, found.From, found.Copy, false, out)
	}
	if e.repair == r {
		l.tryNext(now, e, try, out)
	}
}
