package rollout

import (
	"cmp"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// roster is the followers of one name at and below this peer.
type roster struct {
	name    overlay.Key
	entries map[uint64]*entry
	digest  uint64
	changed []*entry // since the last report
	sources map[overlay.Peer]*source

	// The peer that it reports to, or Nobody.
	upstream overlay.Peer
	// mute is a parent that does not answer, and is passed over until muteUntil.
	mute      overlay.Peer
	muteUntil overlay.Time
	whole     bool // the next report is to list all
	// When the last report was sent, the last whole one, and the oldest that is unanswered.
	sentAt, wholeAt, awaitedSince overlay.Time
}

type entry struct {
	Follower
	via     overlay.Peer // the child that reported it last, or this peer
	heard   overlay.Time // when it last changed or, if it is this peer's own, was renewed
	queued  bool
	unnamed bool // its child is sending a whole list, and has yet to name it
}

// source is a child, or this peer for its own followers.
type source struct {
	digest uint64
	heard  overlay.Time
}

func (r *roster) source(peer overlay.Peer) *source {
	if r.sources[peer] == nil {
		r.sources[peer] = new(source)
	}
	return r.sources[peer]
}

// set takes a peer's word for a follower. That one has gone counts only from the peer that last
// had it, since it may have moved to another.
func (r *roster) set(now overlay.Time, from overlay.Peer, f Follower) {
	e := r.entries[f.ID]
	switch {
	case e == nil && !f.present(), e != nil && f.State == Lost && (e.via != from || e.State == Left):
		return
	case e == nil:
		e = &entry{Follower: Follower{State: Left}}
		r.entries[f.ID] = e
	case e.present():
		r.source(e.via).digest -= e.digest()
	}
	if r.digest += f.digest() - e.digest(); f.present() {
		r.source(from).digest += f.digest()
	}
	if f != e.Follower && !e.queued {
		e.queued, r.changed = true, append(r.changed, e)
	}
	e.Follower, e.via, e.heard, e.unnamed = f, from, now, false
}

// lose marks the present followers that match as lost.
func (r *roster) lose(now overlay.Time, match func(*entry) bool) {
	var ids []uint64
	for id, e := range r.entries {
		if e.present() && match(e) {
			ids = append(ids, id)
		}
	}
	slices.Sort(ids)
	for _, id := range ids {
		e := r.entries[id]
		lost := e.Follower
		lost.State = Lost
		r.set(now, e.via, lost)
	}
}

// take returns the followers to report, and counts them as reported.
func (r *roster) take(whole bool) (followers []Follower) {
	for _, e := range r.changed {
		if e.queued = false; !whole {
			followers = append(followers, e.Follower)
		}
	}
	if r.changed = nil; whole {
		for _, id := range sortedKeys(r.entries) {
			followers = append(followers, r.entries[id].Follower)
		}
	}
	return followers
}

func sortedKeys[K cmp.Ordered, V any](m map[K]V) []K {
	keys := make([]K, 0, len(m))
	for key := range m {
		keys = append(keys, key)
	}
	slices.Sort(keys)
	return keys
}
