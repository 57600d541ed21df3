package fetch

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxSources bounds the peers that a reader takes one tree from.
	maxSources = 8
	// paceMemory is about how many of its last bytes a source's pace is judged by.
	paceMemory = 32 << 20
	// A source is overtaken when it takes laggard times as long as the best other one
	// would for blocks of fullBlock bytes.
	laggard   = 4
	fullBlock = 1 << 20
)

// sources is the peers that are likely to have all of a tree. Each block goes to the one
// that should deliver it soonest, so they share a large read by their speeds.
type sources []*source

type source struct {
	peer overlay.Peer
	busy int // requests that are out

	// It delivered so many bytes in so much time with a request out, the last of them at lastDone.
	bytes    int64
	spent    time.Duration
	lastDone overlay.Time
}

// pace is a source's nanoseconds for a byte. It is infinite until one has come.
func (s *source) pace() float64 {
	if s.bytes == 0 {
		return math.Inf(1)
	}
	return float64(s.spent) / float64(s.bytes)
}

// end counts a request that brought so many bytes.
func (s *source) end(now overlay.Time, bytes int64) {
	s.busy, s.bytes, s.spent, s.lastDone = s.busy-1, s.bytes+bytes, s.spent+now.Sub(s.lastDone), now
	if s.bytes > 2*paceMemory {
		s.bytes, s.spent = s.bytes/2, s.spent/2
	}
}

func (ss sources) find(peer overlay.Peer) *source {
	if i := slices.IndexFunc(ss, func(s *source) bool { return s.peer == peer }); i >= 0 {
		return ss[i]
	}
	return nil
}

func (ss sources) bestPace(except overlay.Peer) float64 {
	best := math.Inf(1)
	for _, s := range ss {
		if s.peer != except {
			best = min(best, s.pace())
		}
	}
	return best
}

func (ss *sources) add(peer overlay.Peer) {
	if ss.find(peer) == nil && len(*ss) < maxSources {
		*ss = append(*ss, &source{peer: peer})
	}
}

// drop forgets a peer that lacks a block of the tree, unless it is the last.
func (ss *sources) drop(peer overlay.Peer) {
	if len(*ss) > 1 {
		*ss = slices.DeleteFunc(*ss, func(s *source) bool { return s.peer == peer })
	}
}

// busy is how many requests are out to the sources.
func (ss sources) busy() (requests int) {
	for _, s := range ss {
		requests += s.busy
	}
	return requests
}

// ranked lists the sources by how soon each would deliver one more block. One that has
// delivered little is taken to be as fast as any: small blocks only show a round trip.
func (ss sources) ranked() (peers []overlay.Peer) {
	best := ss.bestPace(overlay.Nobody)
	wait := func(s *source) float64 {
		if s.bytes < fullBlock {
			return float64(s.busy + 1)
		}
		return float64(s.busy+1) * s.pace() / best
	}
	for _, s := range slices.SortedStableFunc(slices.Values(ss), func(a, b *source) int { return cmp.Compare(wait(a), wait(b)) }) {
		peers = append(peers, s.peer)
	}
	return peers
}

// begin counts a request to peer, and returns its source, or nil if it is none.
func (ss sources) begin(now overlay.Time, peer overlay.Peer) *source {
	s := ss.find(peer)
	if s != nil {
		if s.busy++; s.busy == 1 {
			s.lastDone = now
		}
	}
	return s
}

// allowance is how long peer may take over a block, though it makes progress, before
// another source had better be asked. It has none if there is nothing to compare.
func (ss sources) allowance(peer overlay.Peer) (_ time.Duration, ok bool) {
	s, rival := ss.find(peer), ss.bestPace(peer)
	if s == nil || math.IsInf(rival, 1) || s.pace() < laggard*rival {
		return 0, false
	}
	return time.Duration(min(laggard*rival*fullBlock*float64(s.busy), float64(time.Hour))), true
}
