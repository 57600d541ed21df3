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
	for _, l := range n.lookups.slots {
		if c := l.waitingOn(peer); c != nil {
			hops := c.hops
			l.settle(c, failed)
			n.seed(l)
			n.advance(now, l, hops, out)
		}
	}
}

// heard notes that peer is alive. A full bucket prefers the contacts that it
// has, since a peer that has lasted tends to last, unless one is congested or
// fails a ping.
func (n *Node) heard(now overlay.Time, peer overlay.Peer, out *overlay.Outbox) {
	wasLost := n.upkeep.found(peer)
	if n.cfg.Cells > 0 {
		n.noteInGrid(peer)
	}
	b := n.table.bucketOf(now, peer)
	if c := b.find(peer); c != nil {
		c.heard = now
		return
	}
	if len(b.contacts) < n.cfg.Bucket {
		n.admit(now, b, peer, out)
	} else if weakest := b.weakest(); weakest.congested {
		n.replace(now, b, weakest.peer, peer)
	} else {
		b.spare = peer
		n.probeIfStale(now, weakest, out)
	}
	if n.upkeep.start(now, n.cfg.Upkeep, out) || wasLost {
		// The first contact, or one back from beyond a partition, may know a
		// whole network that this peer does not.
		n.join(now, out)
	}
}

func (n *Node) admit(now overlay.Time, b *bucket, peer overlay.Peer, out *overlay.Outbox) {
	n.table.add(now, b, peer)
	n.palette.add(peer, peersPerColor)
	n.noteChange(now, &n.handover.next.arrived, peer, out)
}

// replace swaps one live contact for another. Nobody came or went, so no key moves.
func (n *Node) replace(now overlay.Time, b *bucket, old, peer overlay.Peer) {
	n.table.remove(b, old)
	n.palette.remove(old)
	n.table.add(now, b, peer)
	n.palette.add(peer, peersPerColor)
}

// noteCongestion makes a congested contact the next to be replaced, without a
// ping (Shades, §4.3). Hot spots so thin out of other peers' tables.
func (n *Node) noteCongestion(now overlay.Time, peer overlay.Peer, congested bool) {
	b := n.table.bucketOf(now, peer)
	if congested {
		n.grid.remove(peer)
	}
	switch c := b.find(peer); {
	case c == nil:
		if congested {
			n.palette.remove(peer)
		}
	case congested && b.spare != overlay.Nobody:
		n.replace(now, b, peer, b.spare)
	default:
		c.congested = congested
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
	if b.find(peer) == nil {
		return
	}
	n.table.remove(b, peer)
	n.noteChange(now, &n.handover.next.departed, peer, out)
	if b.spare != overlay.Nobody {
		n.admit(now, b, b.spare, out)
	}
	if len(n.upkeep.lost) == maxLost {
		n.upkeep.lost = slices.Delete(n.upkeep.lost, 0, 1)
	}
	n.upkeep.lost = append(n.upkeep.lost, lostPeer{peer: peer, since: now})
	out.Send(peer, &Ping{})
}
