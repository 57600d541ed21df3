package kad

import "time"

// Caching is a way of using the peers' caches. All but Shades are the baselines of
// the Shades paper, and evict by LRU.
type Caching uint8

// The ways of caching.
const (
	// Shades takes side steps to caches of the key's colour, which in the paper admit by TinyLFU.
	Shades Caching = iota
	// Local caches a peer's own results. With no capacity it is plain Kademlia.
	Local
	// KadCache gives a result to the last peer that was asked in vain.
	KadCache
	// Kaleidoscope relays a lookup to a peer of the key's colour, which caches too.
	Kaleidoscope
)

// Config sets up a node. The peers of one network must agree on Colors and Cells.
type Config struct {
	// K is how many peers store each key, and Bucket how many a bucket holds.
	K, Bucket int
	// Alpha is how many requests a lookup has outstanding at once.
	Alpha int
	// Timeout is how long a peer has to answer a request.
	Timeout time.Duration
	// HeedCongestion replaces contacts that report a nearly full inbox.
	HeedCongestion bool
	// Upkeep is the pace of liveness checks, bucket refreshes and republishing.
	// Zero turns them off and freezes the buckets, for a simulated network in which
	// no contact can fail.
	Upkeep time.Duration

	Caching Caching
	// CacheCapacity is in the unit of [overlay.Arrival.Size].
	CacheCapacity int64
	// Sample is how many requests TinyLFU remembers before it ages them.
	Sample int
	// Colors is how many colours peers and keys are divided into.
	Colors int
	// SideSteps is the most caches of the key's colour that a lookup tries.
	SideSteps int

	// The rest are freshet's additions, and off in the paper's schemes.

	// StandIns gives a colour that no known peer has to some other peer, key by
	// key, so that caches also cooperate where there are fewer peers than colours.
	StandIns bool
	// Cells is the size of the grid, a power of two; 0 for none.
	Cells int
	// Frugal asks one peer at a time for as long as that makes prompt progress, and
	// takes no side step when a peer that stores the key is probably known.
	Frugal bool
	// Specialize has a cache count only its own readers and side steps, and not the
	// lookups that merely pass by.
	Specialize bool
	// Adaptive has Shades use the policy of live nodes in place of TinyLFU.
	Adaptive bool
	// Homes gives each block a home among so many peers closest to its key; 0 for none. It needs Adaptive.
	Homes int
}

// Defaults is what a live node runs, given its cache's size in bytes.
func Defaults(cacheBytes int64) Config {
	return Config{
		K: 7, Bucket: 7, Alpha: 3, Timeout: time.Second, HeedCongestion: true, Upkeep: 5 * time.Second,
		CacheCapacity: cacheBytes,
		Colors:        150, SideSteps: 2,
		StandIns: true, Cells: 512, Frugal: true, Specialize: true, Adaptive: true, Homes: 4,
	}
}

// The bounds of a node's tables and of the work that it does in one step.
const (
	maxLookups      = 4096 // under way at once
	maxCandidates   = 96   // peers that one lookup keeps track of
	maxRounds       = 10   // a lookup is given up after this many time-outs' time
	maxProviderSets = 500_000
	maxSources      = 64 // gathered by one lookup
	maxHomes        = 8
	maxProbes       = 64  // pings under way, beyond which doubts wait
	maxLost         = 16  // silent peers that are still tried now and then
	maxFailed       = 32  // silent peers about which gossip is not believed
	missedPings     = 3   // before a silent peer's keys are handed to others
	maxChanges      = 64  // arrivals and departures that wait for a handover
	storeBatch      = 512 // provider records or records in one message
	handoverBatch   = 2048
)

// The slow clocks.
const (
	// staleAfter is how long a contact may be silent before it is pinged.
	staleAfter = time.Minute
	// refreshAfter is how long a bucket may go without a lookup in its range.
	refreshAfter = 15 * time.Minute
	// giveUpAfter is how long a lost peer is tried, which heals a partition.
	giveUpAfter = 24 * time.Hour
	// handoverPace gathers arrivals and departures, and spaces out the batches.
	handoverPace = 50 * time.Millisecond
)
