package kad

import (
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// upkeep is the state of the slow work that keeps the buckets true.
type upkeep struct {
	started bool
	joining bool
	probes  []probe // oldest first; at most one for each contact
	lost    []lostPeer
	failed  []overlay.Peer // the latest last
	turn    int
}

type probe struct {
	peer     overlay.Peer
	deadline overlay.Time
}

type lostPeer struct {
	peer  overlay.Peer
	since overlay.Time
	away  bool // it is not just slow: see declareAway
}

// start sets the clock going, and reports whether it had been still.
func (u *upkeep) start(now overlay.Time, pace time.Duration, out *overlay.Outbox) bool {
	if u.started {
		return false
	}
	u.started = true
	if pace > 0 {
		out.Wake(now.Add(pace), upkeepTimer.token(0))
	}
	return true
}

func (u *upkeep) lostIndex(peer overlay.Peer) int {
	return slices.IndexFunc(u.lost, func(l lostPeer) bool { return l.peer == peer })
}

// found clears peer of suspicion, and reports how far that had gone.
func (u *upkeep) found(peer overlay.Peer) (wasLost, wasAway bool) {
	u.failed = slices.DeleteFunc(u.failed, func(p overlay.Peer) bool { return p == peer })
	u.probes = slices.DeleteFunc(u.probes, func(p probe) bool { return p.peer == peer })
	i := u.lostIndex(peer)
	if i < 0 {
		return false, false
	}
	wasAway = u.lost[i].away
	u.lost = slices.Delete(u.lost, i, i+1)
	return true, wasAway
}

// declareAway gives up on a lost peer holding its keys. That takes a broken connection
// or several unanswered pings: if one time-out were enough, an overloaded network
// would answer its overload by copying everything around.
func (n *Node) declareAway(now overlay.Time, l *lostPeer, out *overlay.Outbox) {
	if !l.away {
		l.away = true
		n.noteChange(now, &n.handover.next.departed, l.peer, out)
	}
}

// noteFailed remembers a silent peer for a while, or others' gossip would bring it back.
func (u *upkeep) noteFailed(peer overlay.Peer) {
	if !slices.Contains(u.failed, peer) {
		u.failed = append(u.failed[max(0, len(u.failed)+1-maxFailed):], peer)
	}
}

// maintain does a little of each slow job, so that none comes as a burst.
func (n *Node) maintain(now overlay.Time, out *overlay.Outbox) {
	u := &n.upkeep
	out.Wake(now.Add(n.cfg.Upkeep), upkeepTimer.token(0))
	u.turn++

	// The last peers that an isolated node knew are its only way back.
	if n.table.size > 0 {
		u.lost = slices.DeleteFunc(u.lost, func(l lostPeer) bool { return now.Sub(l.since) > giveUpAfter })
	}
	for i := range u.lost {
		l := &u.lost[i]
		if now.Sub(l.since) > missedPings*n.cfg.Upkeep {
			n.declareAway(now, l, out)
		}
		if !l.away || i == u.turn%len(u.lost) || n.table.size == 0 {
			out.Send(l.peer, &Ping{})
		}
	}

	depth := u.turn % len(n.table.buckets)
	b := &n.table.buckets[depth]
	n.probeIfStale(now, b, out)
	if now.Sub(b.lookedUp) > refreshAfter {
		n.refresh(now, depth, out)
	}
	n.directory.sweep(now)
	n.announceNext(now, out)
}

// probeIfStale pings a bucket's stalest contact, if it has been silent for long.
func (n *Node) probeIfStale(now overlay.Time, b *bucket, out *overlay.Outbox) {
	if len(b.peers) == 0 {
		return
	}
	if peer, heard := b.stalest(); now.Sub(heard) >= staleAfter {
		n.probe(now, peer, out)
	}
}

// probe pings a peer, and loses it if it does not answer.
func (n *Node) probe(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if slices.ContainsFunc(n.upkeep.probes, func(p probe) bool { return p.peer == peer }) {
		return
	}
	deadline := now.Add(n.cfg.Timeout)
	n.upkeep.probes = append(n.upkeep.probes, probe{peer, deadline})
	out.Send(peer, &Ping{})
	out.Wake(deadline, probeTimer.token(0))
}

func (n *Node) expireProbes(now overlay.Time, out *overlay.Outbox) {
	for u := &n.upkeep; len(u.probes) > 0 && u.probes[0].deadline <= now; {
		silent := u.probes[0].peer
		u.probes = u.probes[1:]
		n.lose(now, silent, out)
	}
}

// join looks up this peer's own ID, which introduces it to its neighbours.
func (n *Node) join(now overlay.Time, out *overlay.Outbox) {
	if n.upkeep.joining {
		return
	}
	if l := n.lookups.open(toJoin, overlay.Query{Key: overlay.KeyAt(uint64(n.self))}); l != nil {
		n.upkeep.joining = true
		n.start(now, l, out)
	}
}

// Join implements [overlay.Merger]. The lookup starts from through alone, or this peer's own
// neighbours would end it.
func (n *Node) Join(now overlay.Time, through overlay.Peer, out *overlay.Outbox) {
	if !n.isOther(through) {
		n.join(now, out)
	} else if l := n.lookups.open(toJoin, overlay.Query{Key: overlay.KeyAt(uint64(n.self))}); l != nil {
		l.consider(through)
		n.start(now, l, out)
	}
}

// joined fills the buckets beyond the neighbours that the join has found.
func (n *Node) joined(now overlay.Time, out *overlay.Outbox) {
	n.upkeep.joining = false
	near := n.closest(uint64(n.self))
	if !near.full() {
		return // the join has met the whole network
	}
	for depth := range n.table.depth(uint64(near[len(near)-1])) + 1 {
		n.refresh(now, depth, out)
	}
}

// refresh looks up a random point in a bucket's range.
func (n *Node) refresh(now overlay.Time, depth int, out *overlay.Outbox) {
	const top = 1 << 63
	point := uint64(n.self) ^ (top|n.rng.Uint64())>>depth
	if l := n.lookups.open(toRefresh, overlay.Query{Key: overlay.KeyAt(point)}); l != nil {
		n.start(now, l, out)
	}
}
