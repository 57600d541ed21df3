package fetch

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	maxBackoffs = 1024
	// How long a peer is asked last: after wrong bytes, after a failure or a stall, and
	// after a delay that may not have been its fault.
	liarBackoff    = 10 * time.Minute
	failureBackoff = 30 * time.Second
	briefBackoff   = 2 * time.Second
)

// backoff is the peers that lately failed to deliver a block, and until when each is
// asked last. Liars are kept apart, since nothing resets them.
type backoff struct {
	failed, lied *table[overlay.Peer, overlay.Time]
	// cheated is those that offered a block and did not send it. They are no neighbours.
	cheated *table[overlay.Peer, overlay.Time]
}

func newBackoff() backoff {
	until := func() *table[overlay.Peer, overlay.Time] { return newTable[overlay.Peer, overlay.Time](maxBackoffs) }
	return backoff{until(), until(), until()}
}

func (b backoff) reset(peer overlay.Peer) { b.failed.remove(peer) }

func (b backoff) has(now overlay.Time, peer overlay.Peer) bool {
	return now < b.failed.get(peer) || now < b.lied.get(peer)
}
