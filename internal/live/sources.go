package live

import (
	"cmp"
	"math"
	"slices"
	"sync"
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
type sources struct {
	mu  sync.Mutex
	all []*source
}

type source struct {
	peer overlay.Peer
	busy int // requests that are out

	// It delivered so many bytes in so much time with a request out, the last of them at lastDone.
	bytes    int
	spent    time.Duration
	lastDone time.Time
}

// pace is a source's nanoseconds for a byte. It is infinite until one has come.
func (s *source) pace() float64 {
	if s.bytes == 0 {
		return math.Inf(1)
	}
	return float64(s.spent) / float64(s.bytes)
}

// find and bestPace need mu.
func (ss *sources) find(peer overlay.Peer) int {
	return slices.IndexFunc(ss.all, func(s *source) bool { return s.peer == peer })
}

func (ss *sources) bestPace(except overlay.Peer) float64 {
	best := math.Inf(1)
	for _, s := range ss.all {
		if s.peer != except {
			best = min(best, s.pace())
		}
	}
	return best
}

func (ss *sources) add(peer overlay.Peer) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if ss.find(peer) < 0 && len(ss.all) < maxSources {
		ss.all = append(ss.all, &source{peer: peer})
	}
}

// drop forgets a peer that lacks a block of the tree, unless it is the last.
func (ss *sources) drop(peer overlay.Peer) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	if i := ss.find(peer); i >= 0 && len(ss.all) > 1 {
		ss.all = slices.Delete(ss.all, i, i+1)
	}
}

func (ss *sources) has(peer overlay.Peer) bool {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	return ss.find(peer) >= 0
}

// load is how many sources there are, and how many requests are out to them.
func (ss *sources) load() (count, busy int) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	for _, s := range ss.all {
		busy += s.busy
	}
	return len(ss.all), busy
}

// ranked lists the sources by how soon each would deliver one more block. One that has
// delivered little is taken to be as fast as any: small blocks only show a round trip.
func (ss *sources) ranked() (peers []overlay.Peer) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	best := ss.bestPace(overlay.Nobody)
	wait := func(s *source) float64 {
		if s.bytes < fullBlock {
			return float64(s.busy + 1)
		}
		return float64(s.busy+1) * s.pace() / best
	}
	for _, s := range slices.SortedStableFunc(slices.Values(ss.all), func(a, b *source) int { return cmp.Compare(wait(a), wait(b)) }) {
		peers = append(peers, s.peer)
	}
	return peers
}

// begin counts a request to peer, if that is a source, until end is told how many bytes
// it brought.
func (ss *sources) begin(peer overlay.Peer) (end func(bytes int)) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	i := ss.find(peer)
	if i < 0 {
		return func(int) {}
	}
	s := ss.all[i]
	if s.busy++; s.busy == 1 {
		s.lastDone = time.Now()
	}
	return func(bytes int) {
		ss.mu.Lock()
		defer ss.mu.Unlock()
		now := time.Now()
		s.busy, s.bytes, s.spent, s.lastDone = s.busy-1, s.bytes+bytes, s.spent+now.Sub(s.lastDone), now
		if s.bytes > 2*paceMemory {
			s.bytes, s.spent = s.bytes/2, s.spent/2
		}
	}
}

// allowance is how long peer may take over a block, though it makes progress, before
// another source had better be asked. It has none if there is nothing to compare.
func (ss *sources) allowance(peer overlay.Peer) (_ time.Duration, ok bool) {
	ss.mu.Lock()
	defer ss.mu.Unlock()
	i, rival := ss.find(peer), ss.bestPace(peer)
	if i < 0 || math.IsInf(rival, 1) || ss.all[i].pace() < laggard*rival {
		return 0, false
	}
	return time.Duration(min(laggard*rival*fullBlock*float64(ss.all[i].busy), float64(time.Hour))), true
}
