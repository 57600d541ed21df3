package daemon

import (
	"math"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// These are NFD's defaults.
const (
	// congestionThreshold is the most bytes that may wait for a face that is not congested.
	congestionThreshold = 64 << 10
	// markingInterval is how long a queue must stay above that before the first mark.
	markingInterval = 100 * time.Millisecond
)

// marker chooses the packets that get a congestion mark, as NFD does after CoDel: a burst gets
// none, and a queue that stays long gets them ever more often.
type marker struct {
	congested bool
	marks     int // since it became so
	next      overlay.Time
}

// due reports whether to mark a packet that finds so many bytes ahead of it.
func (m *marker) due(now overlay.Time, ahead int) bool {
	switch {
	case ahead <= congestionThreshold:
		m.congested = false
	case !m.congested:
		*m = marker{congested: true, next: now.Add(markingInterval)}
	case now >= m.next:
		m.marks++
		// From now, or a face that had nothing to send would owe a run of marks.
		m.next = now.Add(time.Duration(float64(markingInterval) / math.Sqrt(float64(m.marks+1))))
		return true
	}
	return false
}
