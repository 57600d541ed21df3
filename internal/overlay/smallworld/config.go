package smallworld

import "time"

// Replacement is how a full datastore treats a new key.
type Replacement uint8

// The ways of replacing.
const (
	// Cluster takes a key that is nearer to the seed than the furthest held, and any
	// other with probability P. Either takes the furthest's place (the paper's §IV.A).
	Cluster Replacement = iota
	// Kleinberg is Cluster in which a further key and the furthest held contend, and
	// each wins in inverse proportion to its distance (§IV.B.5).
	Kleinberg
	// LRU takes every key, in place of the least recently used.
	LRU
	// Adaptive evicts by the policy of live nodes, and takes every key that this peer read. It
	// takes a passing key that is nearer to the seed than the victim, and any other with probability P.
	Adaptive
)

// Config sets up a node.
type Config struct {
	// Store is the datastore's capacity, in the unit of [overlay.Arrival.Size].
	Store       int64
	Replacement Replacement
	P           float64
	// Table is how many entries the routing table has, links of the ring included.
	Table int
	// HTL is a request's hops to live, and InsertHTL an insert's.
	HTL, InsertHTL int

	// The paper leaves these open, and they decide its results.

	// OwnInside counts a peer's own files, one unit each, against Store.
	OwnInside bool
	// Circular measures distance round the key space, so that it has no ends.
	Circular bool
	// RouteToHolder makes a route name the peer that had the file, not the next toward it.
	RouteToHolder bool
	// RouteRejected adds a route even for a key that the datastore did not take.
	RouteRejected bool
	// FreeBounce spares a request the hop when it meets a peer that it has been to.
	FreeBounce bool
	// RefreshOnForward counts forwarding along a route as a use of it.
	RefreshOnForward bool

	// Timeout is how long the next peer has to accept a request. Zero does without that
	// message, for a simulated network in which no peer fails.
	Timeout time.Duration
	// SearchTimeout is how long a request lasts at the most.
	SearchTimeout time.Duration

	// Links, if positive, turns on freshet's ring, and is its share of Table: see [ring].
	Links int
	// Upkeep is the pace at which the ring is checked.
	Upkeep time.Duration
}

// Paper is the set-up of the paper's §III.C, with its scheme of random shortcuts.
func Paper() Config {
	return Config{
		Store: 40, Replacement: Cluster, P: 0.03, Table: 90, HTL: 40, InsertHTL: 40,
		OwnInside: true, Circular: true, RouteToHolder: true, RefreshOnForward: true,
		SearchTimeout: 4 * time.Second,
	}
}

// Defaults is what a live node runs, given its cache's size in bytes.
func Defaults(cacheBytes int64) Config {
	return Config{
		Store: cacheBytes, Replacement: Adaptive, P: 0.03, Table: 500_000, HTL: 40, Circular: true,
		Timeout: 300 * time.Millisecond, SearchTimeout: 3 * time.Second, Links: 24, Upkeep: 5 * time.Second,
	}
}

const (
	maxRelays     = 16384 // requests that a peer has taken part in within SearchTimeout
	maxRelaysEach = 4096  // of those, from any one peer
	maxSources    = 32    // gathered by one request
	maxLost       = 16    // former links that are still tried now and then
	maxProbes     = 32    // peers heard of that are being tried at once
	claimBatch    = 512   // keys in one message
	// replicas is how many peers of the ring hold each route, and each name.
	replicas = 3
	// sideLinks is how many of the nearest peers on each side are always linked.
	sideLinks = 3
	// shortHTL is for requests that have other means, and often find nothing.
	shortHTL = 12
	// settlePace gathers changes of the ring, and spaces out the batches that follow.
	settlePace = 100 * time.Millisecond
)
