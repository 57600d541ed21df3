package fresh

import (
	"iter"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Attachment says whether a name's updates reach this peer.
type Attachment struct {
	Publisher overlay.Peer
	Rooted    bool // as in [TreePosition]
	// Attaching says that the first attempt to find a parent is still under way.
	Attaching bool
	// Fresh is when a name that is not rooted was last known to be current, or 0 if never.
	Fresh overlay.Time
}

// noteFresh is called before an entry's lineage changes.
func (e *entry) noteFresh() {
	if e.parent != overlay.Nobody && e.rooted() {
		e.lastFresh = e.parentHeard
	}
}

func (e *entry) attachment() Attachment {
	return Attachment{e.publisher, e.rooted(), e.repair != nil && e.repair.backoff == 0, max(e.lastFresh, e.confirmed)}
}

// Attachment describes one name, if this peer has its record.
func (l *Layer) Attachment(name overlay.Key) (Attachment, bool) {
	if e := l.find(name); e != nil && e.record != nil {
		return e.attachment(), true
	}
	return Attachment{}, false
}

// Unrooted yields the names whose records this peer has, and whose updates do not reach it.
func (l *Layer) Unrooted() iter.Seq2[overlay.Key, Attachment] {
	return func(yield func(overlay.Key, Attachment) bool) {
		for _, e := range l.all {
			if e.record != nil && !e.rooted() && !yield(e.name, e.attachment()) {
				return
			}
		}
	}
}
