package kad

import (
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// handover keeps each value on the K closest peers as peers come and go, long
// before its owner republishes it. It goes through the directory in batches.
type handover struct {
	next, current changes
	cursor        int // how far the pass for current has got
	armed         bool
}

type changes struct{ arrived, departed []overlay.Peer }

func (c changes) none() bool { return len(c.arrived)+len(c.departed) == 0 }

func (n *Node) noteChange(now overlay.Time, list *[]overlay.Peer, peer overlay.Peer, out *overlay.Outbox) {
	if len(*list) == maxChanges || slices.Contains(*list, peer) {
		return
	}
	*list = append(*list, peer)
	if !n.handover.armed {
		n.handover.armed = true
		out.Wake(now.Add(handoverPace), handoverTimer.token(0))
	}
}

func (n *Node) handOver(now overlay.Time, out *overlay.Outbox) {
	h := &n.handover
	var batches storeBatches
	if h.current.none() {
		h.current, h.next, h.cursor = h.next, changes{}, 0
		// Records are few and precious, so every holder passes them on.
		for record := range n.names.Replicas() {
			newHolders, _ := n.newHolders(record.Name.Point())
			for _, holder := range newHolders {
				store := batches.to(holder, out)
				store.Records = append(store.Records, record)
			}
		}
	}
	sets := n.directory.sets
	for end := h.cursor + handoverBatch; h.cursor < min(end, len(sets)); h.cursor++ {
		// Provider records are many, so only the two closest holders do.
		if newHolders, rank := n.newHolders(sets[h.cursor].key.Point()); rank < 2 {
			for _, holder := range newHolders {
				store, l := batches.to(holder, out), sets[h.cursor]
				store.Providers = slices.AppendSeq(store.Providers, l.providers.Records(now, l.key))
			}
		}
	}
	if h.cursor >= len(sets) {
		h.current = changes{}
	}
	if h.armed = !h.current.none() || !h.next.none(); h.armed {
		out.Wake(now.Add(handoverPace), handoverTimer.token(0))
	}
	n.announceNext(now, out)
}

// newHolders returns the peers that the current changes have brought among the K
// closest to point, and how many earlier holders are closer to it than this peer.
func (n *Node) newHolders(point uint64) (newHolders []overlay.Peer, rank int) {
	c := n.handover.current
	near := n.closest(point).with(n.self, point)
	vacancies := 0
	for _, gone := range c.departed {
		if near.full() && isCloser(gone, near[len(near)-1], point) && !n.table.has(gone) {
			vacancies++
		}
	}
	for i, peer := range near {
		switch {
		case peer == n.self:
		case i >= len(near)-vacancies || slices.Contains(c.arrived, peer):
			newHolders = append(newHolders, peer)
		case isCloser(peer, n.self, point):
			rank++
		}
	}
	return newHolders, rank
}

// storeBatches is the Store messages that one step is filling, by receiver.
type storeBatches map[overlay.Peer]*Store

// to returns a message for peer that has room. It is already in the outbox, which
// the driver reads only after the step.
func (p *storeBatches) to(peer overlay.Peer, out *overlay.Outbox) *Store {
	store := (*p)[peer]
	if store == nil || len(store.Providers)+len(store.Records) >= storeBatch {
		if *p == nil {
			*p = storeBatches{}
		}
		store = &Store{}
		(*p)[peer] = store
		out.Send(peer, store)
	}
	return store
}
