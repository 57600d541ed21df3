package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Meet implements [overlay.Machine].
func (n *Node) Meet(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if n.isOther(peer) {
		n.heard(now, peer, out)
	}
}

// Down implements [overlay.Machine].
func (n *Node) Down(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if !n.isOther(peer) {
		return
	}
	n.lose(now, peer, out)
	if i := n.upkeep.lostIndex(peer); i >= 0 {
		n.declareAway(now, &n.upkeep.lost[i], out)
	}
	for _, l := range n.lookups.slots {
		if c := l.waitingOn(peer); c != nil {
			hops := c.hops
			l.settle(c, failed)
			n.seed(l)
			n.advance(now, l, hops, out)
		}
	}
}

// Quit implements [overlay.Machine]. Each key is on K peers, so one can just go.
func (n *Node) Quit(overlay.Time, *overlay.Outbox) {}

// heard notes that peer is alive. A full bucket prefers the contacts that it
// has, since a peer that has lasted tends to last, unless one fails a ping.
func (n *Node) heard(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	if n.cfg.Cells > 0 {
		n.noteInGrid(peer)
	}
	if n.cfg.Upkeep == 0 {
		return
	}
	wasLost, wasAway := n.upkeep.found(peer)
	b := n.table.bucketOf(now, peer)
	if i := slices.Index(b.peers, peer); i >= 0 {
		b.heard[i] = now
		return
	}
	if len(b.peers) < n.cfg.Bucket {
		if n.admit(now, b, peer); wasAway || !wasLost {
			n.noteChange(now, &n.handover.next.arrived, peer, out)
		}
	} else {
		b.spare = peer
		n.probeIfStale(now, b, out)
	}
	if n.upkeep.start(now, n.cfg.Upkeep, out) || wasAway {
		// The first contact, or one back from beyond a partition, may know a
		// whole network that this peer does not.
		n.join(now, out)
	}
}

func (n *Node) admit(now overlay.Time, b *bucket, peer overlay.Peer) {
	n.table.add(now, b, peer)
	n.palette.add(peer, peersPerColor)
}

// relieve gives a congested contact's place to a peer that has just made a request.
// Every peer makes requests, whereas replies come mostly from those that many tables
// hold already: taking one of them would only move the hot spot.
func (n *Node) relieve(now overlay.Time, asker overlay.Peer) {
	b := n.table.bucketOf(now, asker)
	if old := b.congested; old != overlay.Nobody && !b.has(asker) {
		n.table.remove(b, old)
		n.palette.remove(old)
		n.admit(now, b, asker)
	}
}

// noteCongestion makes a congested contact the next to be replaced, without a
// ping (Shades, §4.3). Hot spots so thin out of other peers' tables.
func (n *Node) noteCongestion(now overlay.Time, peer overlay.Peer, congested bool) {
	switch b := n.table.bucketOf(now, peer); {
	case !congested:
		if b.congested == peer {
			b.congested = overlay.Nobody
		}
	case b.has(peer):
		b.congested = peer
	default:
		n.palette.remove(peer)
		n.grid.remove(peer)
	}
}

// lose stops using a peer that failed to answer. That may have been one lost
// message, so it is pinged at once and then now and again, and any word from it
// brings it back.
func (n *Node) lose(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	n.palette.remove(peer)
	n.grid.remove(peer)
	n.upkeep.noteFailed(peer)
	b := n.table.bucketOf(now, peer)
	if b.spare == peer {
		b.spare = overlay.Nobody
	}
	if !b.has(peer) {
		return
	}
	n.table.remove(b, peer)
	if b.spare != overlay.Nobody {
		n.admit(now, b, b.spare)
	}
	if len(n.upkeep.lost) == maxLost {
		n.upkeep.lost = slices.Delete(n.upkeep.lost, 0, 1)
	}
	n.upkeep.lost = append(n.upkeep.lost, lostPeer{peer: peer, since: now})
	out.Send(peer, &Ping{})
}
