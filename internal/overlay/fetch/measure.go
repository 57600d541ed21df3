package fetch

import (
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// fullBlock is the size of a large file's blocks.
	fullBlock = 1 << 20
	// leastSample is the fewest bytes whose time says more of a link than of its round trip.
	leastSample = 16 << 10
	// A transfer lags when it is laggard times slower than is usual for this peer.
	laggard = 4
)

// average follows recent samples. It is 0 before the first.
type average float64

// add gives a sample 1/weight of the say.
func (a *average) add(sample, weight float64) {
	if *a == 0 {
		weight = 1
	}
	*a += average((sample - float64(*a)) / weight)
}

// addLow follows low samples quickly and high ones slowly, which is for times that other
// peers' slowness, or a queue, can only add to.
func (a *average) addLow(sample float64) {
	if *a == 0 || sample < float64(*a) {
		a.add(sample, 2)
	} else {
		a.add(min(sample, 3*float64(*a)), 8)
	}
}

// addHigh follows high samples at once, which is for sizes: a window that suits small blocks
// would flood a link with large ones.
func (a *average) addHigh(sample float64) {
	a.add(sample, 4)
	*a = max(*a, average(sample))
}

func (a average) duration() time.Duration { return time.Duration(a) }

// shrinkage is the share of their size that blocks have lately been spared on the wire, by
// compression or as deltas. Windows go by what is left. It rises slowly and falls at once, since
// a window that suits deltas would flood a link with whole blocks.
type shrinkage float64

func (s *shrinkage) add(size, saved int64) {
	if size >= leastSample {
		share := shrinkage(saved) / shrinkage(size)
		*s = min(share, (*s+share)/2)
	}
}

func (s shrinkage) of(size int64) int64 { return max(size-int64(float64(s)*float64(size)), size/64) }

// meter measures one direction of this peer's link, over the time that it is in use.
type meter struct {
	open  int // transfers under way
	since overlay.Time
	bytes float64
	spent time.Duration
}

// meterMemory is about how many of its last transfers a meter goes by.
const meterMemory = 8

func (m *meter) begin(now overlay.Time) {
	if m.open++; m.open == 1 {
		m.since = now
	}
}

func (m *meter) end(now overlay.Time, bytes int64) {
	m.open, m.spent, m.since = m.open-1, m.spent+now.Sub(m.since), now
	if bytes > 0 {
		m.bytes, m.spent = (m.bytes+float64(bytes))*(1-1.0/meterMemory), m.spent-m.spent/meterMemory
	}
}

// carries is how many bytes the link moves in d; none until it has been measured.
func (m *meter) carries(d time.Duration) int64 {
	return int64(m.bytes * float64(d) / float64(max(m.spent, time.Microsecond)))
}

// timeFor is how long bytes take at a rate in bytes a second.
func timeFor(bytes int64, rate float64) time.Duration {
	return time.Duration(min(float64(bytes)/max(rate, 1e-3), Forever.Seconds()) * float64(time.Second))
}
