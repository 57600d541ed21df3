package fresh

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// entry is what a peer knows of one name. It is in the data cache, in the path
// cache (where it has no records), or anchored outside both.
type entry struct {
	name overlay.Key
	slot int // in Layer.all

	// The newest version that this peer has heard of.
	version   uint64
	oldest    uint64 // those before it are withdrawn
	stamp     uint64 // tells rival records of that version apart
	publisher overlay.Peer

	record *overlay.Record
	older  []*overlay.Record // newest first

	parent      overlay.Peer // set by Layer.link
	parentHeard overlay.Time
	parentDue   overlay.Time // when it is given up, unless it is heard
	// lineage runs from the root of this peer's tree down to this peer. Messages
	// share it, so it is replaced and never changed.
	lineage  []overlay.Peer
	children []child
	repair   *repair // set while the entry is looking for a parent

	distance int    // a baseline's substitute for lineage
	admitted uint64 // the order in which it entered its cache
	uses     uint32

	confirmed  overlay.Time  // when the publisher was last asked, if it answered
	lastFresh  overlay.Time  // when it last heard from a rooted parent that it no longer has
	epoch      uint64        // the publisher's, when it last answered for this name
	checkAfter overlay.Time  // see check
	placeAfter overlay.Time  // when to republish, if published or a replica
	placePause time.Duration // since the last placing, if that was unsure

	everConfirmed bool
	published     bool
	replica       bool
	shared        bool
	// hint is set on an entry of the path cache that is in no tree. It only points the
	// way to the publisher, and so costs no messages.
	hint bool
	// restored is set on a record from before a restart, until one attempt has
	// been made to catch up.
	restored bool
}

type child struct {
	peer  overlay.Peer
	heard overlay.Time
}

func (e *entry) self() overlay.Peer { return e.lineage[len(e.lineage)-1] }

// isRoot reports whether this peer is the name's publisher. It stops being so if
// the key signs a later version elsewhere.
func (e *entry) isRoot() bool { return e.published && e.publisher == e.self() }

func (e *entry) rooted() bool { return e.lineage[0] == e.publisher }

func (e *entry) descendsFrom(peer overlay.Peer) bool { return slices.Contains(e.lineage, peer) }

func (e *entry) child(peer overlay.Peer) *child {
	for i := range e.children {
		if e.children[i].peer == peer {
			return &e.children[i]
		}
	}
	return nil
}

func (e *entry) removeChild(peer overlay.Peer) {
	e.children = slices.DeleteFunc(e.children, func(c child) bool { return c.peer == peer })
}

func (e *entry) recordOf(version uint64) *overlay.Record {
	if e.record != nil && e.version == version {
		return e.record
	}
	if version < e.oldest {
		return nil
	}
	for _, r := range e.older {
		if r.Version == version {
			return r
		}
	}
	return nil
}

// raise moves the entry on to record if that is newer than all it has heard of,
// and reports whether it was. Nothing else changes the version.
func (e *entry) raise(record *overlay.Record, oldVersions int) bool {
	if record.Version < e.version || record.Version == e.version && (e.record == nil || !record.Supersedes(e.record)) {
		return false
	}
	e.describe(record)
	if previous := e.record; previous != nil {
		e.record = record
		e.keepOld(previous, oldVersions)
	}
	return true
}

func (e *entry) describe(record *overlay.Record) {
	e.version, e.publisher, e.stamp = record.Version, record.Publisher, record.Version
	e.oldest = record.Oldest
	for _, b := range record.Signed {
		e.stamp = e.stamp*1099511628211 ^ uint64(b)
	}
}

// keepOld adds a superseded record to those kept, which are the newest limit.
func (e *entry) keepOld(record *overlay.Record, limit int) {
	if e.record == nil || record.Version >= e.version {
		return
	}
	at, known := slices.BinarySearchFunc(e.older, record.Version, func(r *overlay.Record, v uint64) int {
		return cmp.Compare(v, r.Version)
	})
	if !known && at < limit {
		e.older = slices.Insert(e.older, at, record)
		e.older = e.older[:min(len(e.older), limit)]
	}
}

// digest sums up a link: the version, and the lineage down to the link's parent.
// Both ends compute it, and agree unless an update was lost.
func (e *entry) digest(toParent []overlay.Peer) uint64 {
	sum := overlay.Mix(e.name.Point() ^ e.stamp)
	for _, peer := range toParent {
		sum = overlay.Mix(sum ^ uint64(peer))
	}
	return sum
}

func (e *entry) digestAsParent() uint64 { return e.digest(e.lineage) }
func (e *entry) digestAsChild() uint64  { return e.digest(e.lineage[:len(e.lineage)-1]) }
