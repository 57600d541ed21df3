package kad

import (
	"math/bits"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func (n *Node) onStore(now overlay.Time, m *Store, out *overlay.Outbox) {
	for _, p := range m.Providers {
		n.directory.put(now, p)
	}
	for _, record := range m.Records {
		if record != nil {
			n.names.Hold(now, record, true, out)
		}
	}
}

// Place implements [overlay.Router].
func (n *Node) Place(now overlay.Time, id overlay.RequestID, record *overlay.Record, out *overlay.Outbox) {
	l := n.lookups.open(toPlace, overlay.Query{Key: record.Name})
	if l == nil {
		out.Finish(overlay.Result{ID: id, Key: record.Name, Err: overlay.ErrBusy})
		return
	}
	l.request, l.record = id, record
	n.start(now, l, out)
}

func (n *Node) place(l *lookup, out *overlay.Outbox) {
	store := &Store{Records: []*overlay.Record{l.record}}
	r := l.result()
	holders := l.living(n.self, n.cfg.K)
	r.Unsure = slices.ContainsFunc(l.candidates, func(c candidate) bool {
		return c.state == failed && (!holders.full() || isCloser(c.peer, holders[len(holders)-1], l.point))
	})
	for _, peer := range holders {
		if peer == n.self {
			r.Has = true
		} else {
			out.Send(peer, store)
		}
	}
	if l.replies == 0 {
		r.Err = overlay.ErrAlone
	}
	out.Finish(r)
}

// announcer sweeps the key space in order, telling the closest peers of each key
// that this peer keeps it. Neighbouring keys share their closest peers, and so a
// lookup: the cost grows with the network's size, not with the number of keys.
type announcer struct {
	keys    []overlay.Key // all of them, sorted
	pending []overlay.Key // those still to announce, sorted
	busy    bool          // a lookup is under way

	began    overlay.Time // when the last full sweep began
	contacts int          // how many contacts there were then
}

// Announce implements [overlay.Router].
func (n *Node) Announce(now overlay.Time, keys []overlay.Key, out *overlay.Outbox) {
	a := &n.announcer
	slices.SortFunc(keys, overlay.CompareKeys)
	keys = slices.Compact(keys)
	var pending []overlay.Key
	for _, key := range keys {
		_, known := slices.BinarySearchFunc(a.keys, key, overlay.CompareKeys)
		if _, due := slices.BinarySearchFunc(a.pending, key, overlay.CompareKeys); due || !known {
			pending = append(pending, key)
		}
	}
	if len(a.keys) == 0 {
		a.began, a.contacts = now, n.table.size
	}
	a.keys, a.pending = keys, pending
	n.announceNext(now, out)
}

// AnnounceAgain implements [overlay.Merger].
func (n *Node) AnnounceAgain(now overlay.Time, out *overlay.Outbox) {
	n.announcer.pending = n.announcer.keys
	n.announceNext(now, out)
}

func (n *Node) announceNext(now overlay.Time, out *overlay.Outbox) {
	a := &n.announcer
	if a.busy || n.table.size == 0 {
		return
	}
	// In a network that has doubled, most keys have new closest peers.
	if now.Sub(a.began) >= overlay.RepublishAfter || n.table.size > 2*a.contacts {
		a.pending, a.began, a.contacts = a.keys, now, n.table.size
	}
	if len(a.pending) == 0 {
		return
	}
	if l := n.lookups.open(toAnnounce, overlay.Query{Key: a.pending[0]}); l != nil {
		a.busy = true
		n.start(now, l, out)
	}
}

// announceTo stores, with the peers that l has found, as many pending keys as
// those peers are the closest for.
func (n *Node) announceTo(now overlay.Time, l *lookup, out *overlay.Outbox) {
	a := &n.announcer
	a.busy = false
	if l.replies == 0 {
		return // upkeep tries again
	}
	near := l.living(n.self, n.cfg.K+1)
	spread := near.spread(n.cfg.K)
	near = near[:min(len(near), n.cfg.K)]
	store := &Store{}
	for len(a.pending) > 0 && len(store.Providers) < storeBatch && bits.Len64(a.pending[0].Point()^l.point) <= spread {
		store.Providers = append(store.Providers, overlay.NewProviderRecord(a.pending[0], n.self))
		a.pending = a.pending[1:]
	}
	for _, peer := range near {
		if peer == n.self {
			n.onStore(now, store, out)
		} else if len(store.Providers) > 0 {
			out.Send(peer, store)
		}
	}
	n.announceNext(now, out)
}
