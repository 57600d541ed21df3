package overlay

import "time"

// Guarantee is how fresh a reader needs a name to be. Every field that is set
// must be met. The zero value is the session guarantee.
type Guarantee struct {
	// Any takes the first copy found, even one older than this peer has served.
	Any bool
	// Latest needs the publisher to confirm the version after the request began.
	Latest bool
	// MaxAge, if positive, needs the publisher to have confirmed it that recently.
	MaxAge time.Duration
	// MinVersion is the oldest version that will do.
	MinVersion uint64
	// Version, if positive, is the only version that will do.
	Version uint64
}

// NeedsPublisher reports whether only the publisher's word can meet g.
func (g Guarantee) NeedsPublisher() bool { return g.Latest || g.MaxAge > 0 }
