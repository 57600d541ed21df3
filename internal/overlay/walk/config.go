package walk

import "time"

// Config sets up a node.
type Config struct {
	// Degree is how many neighbours a peer aims to have. It is even.
	Degree int
	// Walks is the most walks of one search. FirstWalks of them start at once, and one
	// more each time that a walk checks back, so a search that ends soon starts few.
	Walks, FirstWalks int
	// CheckEvery is after how many hops a walk asks its origin whether to go on.
	CheckEvery int
	// MaxHops ends a walk, so that a search for what does not exist ends too.
	MaxHops int
	// Timeout is how long a search waits for word of any walk before it takes them
	// for lost and starts more. SearchTimeout is how long it lasts at the most.
	Timeout, SearchTimeout time.Duration
	// Upkeep is how often neighbours show each other that they are alive. Zero turns
	// that and repair off, for a simulated graph that never changes.
	Upkeep time.Duration
	// CacheCapacity is for blocks, in the unit of [overlay.Arrival.Size].
	CacheCapacity int64

	// The rest are freshet's additions.

	// Wary keeps a walk off the peers that it passed lately, even on a hint, and ends it
	// where it has passed all the neighbours. No walk then loops, and a small network is
	// searched once and not for MaxHops.
	Wary bool
	// FarHints follows a hint to a peer that is not a neighbour.
	FarHints bool
	// Trail, if positive, sends an answer straight to the origin, and retraces only so
	// many hops of the path. A long path would flush every other name's hints, and the
	// other walks would go on for as long as the answer took to come back.
	Trail int
	// Replicas is how many peers near its publisher hold each name unasked.
	Replicas int
}

// Thesis is the set-up of Forsyth's thesis.
func Thesis() Config {
	return Config{
		Degree: 32, Walks: 16, FirstWalks: 16, CheckEvery: 4, MaxHops: maxPath,
		Timeout: time.Second, SearchTimeout: 5 * time.Minute,
	}
}

// Defaults is what a live node runs, given its cache's size in bytes.
func Defaults(cacheBytes int64) Config {
	return Config{
		Degree: 32, Walks: 16, FirstWalks: 2, CheckEvery: 8, MaxHops: 2000,
		Timeout: 500 * time.Millisecond, SearchTimeout: 4 * time.Second, Upkeep: 5 * time.Second,
		CacheCapacity: cacheBytes, Wary: true, FarHints: true, Trail: 48, Replicas: 3,
	}
}

const (
	maxPath     = 4000 // whatever a peer's MaxHops; the wire allows no longer lists
	maxSearches = 4096 // under way at once
	maxSources  = 16   // gathered by one search
	maxLost     = 16   // former neighbours that are still tried now and then
	// waryOf is how many of its last peers a wary walk keeps off.
	waryOf = 64
	// cachedHops is the length of a walk that only tries caches.
	cachedHops = 3
	// seekHops is the length of a walk for a new neighbour. It is long enough to end
	// anywhere in a graph of millions with about the same chance.
	seekHops = 10
	// missedHellos is how many upkeeps a neighbour may be silent for.
	missedHellos = 3
	// maxSeekBackoff is in upkeeps. A small network never has neighbours enough.
	maxSeekBackoff = 64
)
