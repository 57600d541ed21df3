package kad

import "time"

// Config sets up a node. The peers of one network must agree on Colors.
type Config struct {
	// K is the size of a bucket, and how many peers store each key.
	K int
	// Alpha is how many requests a lookup has outstanding at once.
	Alpha int
	// Timeout is how long a peer has to answer a request.
	Timeout time.Duration

	// CacheCapacity is in the unit of [overlay.Arrival.Size].
	CacheCapacity int64
	// Sample is how many requests TinyLFU remembers before it ages them.
	Sample int

	// Colors is how many colours peers and keys are divided into.
	Colors int
	// SideSteps is the most caches of the key's colour that a lookup tries.
	SideSteps int
	// StandIns gives a colour that no known peer has to some other peer, key by
	// key, so that caches also cooperate where there are fewer peers than colours.
	StandIns bool
	// HeedCongestion replaces contacts that report a nearly full inbox.
	HeedCongestion bool

	// Upkeep is the pace of liveness checks, bucket refreshes and republishing.
	// Zero turns them off, for a network whose members never change.
	Upkeep time.Duration
}

// Defaults is what a live node runs, given its cache's size in bytes.
func Defaults(cacheBytes int64) Config {
	// TinyLFU wants a sample of about ten times the entries that it chooses among.
	const typicalBlock, leastSample, mostSample = 32 << 10, 20_000, 4 << 20
	return Config{
		K: 7, Alpha: 3, Timeout: time.Second,
		CacheCapacity: cacheBytes,
		Sample:        int(min(max(cacheBytes/typicalBlock*10, leastSample), mostSample)),
		Colors:        150, SideSteps: 2, StandIns: true, HeedCongestion: true,
		Upkeep: 5 * time.Second,
	}
}

// The bounds of a node's tables and of the work that it does in one step.
const (
	maxLookups    = 4096 // under way at once
	maxCandidates = 96   // peers that one lookup keeps track of
	maxRounds     = 10   // a lookup is given up after this many time-outs' time
	maxListings   = 500_000
	maxKeepers    = 16  // listed for one key
	maxSources    = 64  // gathered by one lookup
	maxLost       = 16  // silent peers that are still tried now and then
	maxChanges    = 64  // arrivals and departures that wait for a handover
	storeBatch    = 512 // pointers or records in one message
	handoverBatch = 2048
)

// The slow clocks.
const (
	// staleAfter is how long a contact may be silent before it is pinged.
	staleAfter = time.Minute
	// refreshAfter is how long a bucket may go without a lookup in its range.
	refreshAfter = 15 * time.Minute
	// giveUpAfter is how long a lost peer is tried, which heals a partition.
	giveUpAfter = 24 * time.Hour
	// A keeper announces its keys again twice before their pointers lapse.
	republishAfter = 12 * time.Hour
	pointerLife    = 36 * time.Hour
	// handoverPace gathers arrivals and departures, and spaces out the batches.
	handoverPace = 50 * time.Millisecond
)
