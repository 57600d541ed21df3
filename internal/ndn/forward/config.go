package forward

import (
	"fmt"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// The schemes that a forwarder can run.
const (
	// NoCache keeps nothing.
	NoCache = "nocache"
	// LRU is standard NDN: every Data packet is cached on its way back.
	LRU = "lru"
	// HashCollect is Fukuda and Nakazato's Hash-Collecting System.
	HashCollect = "hash-collect"
	// Freshet admits by frequency as far as that beats LRU, and a packet is popular in one
	// store of a path. It has no hash phase, and runs a collector only as far as it pays.
	Freshet = "freshet"
)

// Ablation is a part of [Freshet] that the lab turns off, to show what it earns.
type Ablation string

const (
	// WithoutClaims leaves each store to itself: none tells those above what it will keep.
	WithoutClaims Ablation = "claims"
	// WithoutAdaptation fixes the popular packets' share of the store.
	WithoutAdaptation Ablation = "adaptation"
)

// Selection is how Collection-Judgement picks one of the packets that are near a
// collector's ID.
type Selection uint8

// The paper's selections (a) and (b).
const (
	SelectNearest Selection = iota
	SelectRandom
)

// ReturnPolicy is how Collection-Judgement decides whether to return what it picked.
type ReturnPolicy uint8

// The paper's policies (1) and (2).
const (
	// ReturnBeyondNeighbour returns it unless the collector is next door.
	ReturnBeyondNeighbour ReturnPolicy = iota
	// ReturnByDistance returns it with the chance hops ÷ TTL. The paper's own formula
	// falls with distance, where its text needs it to rise.
	ReturnByDistance
)

// Config sets a forwarder up. Start from [Defaults].
type Config struct {
	Scheme  string
	Without Ablation

	// The store holds at most StorePackets packets, and StoreBytes of their bytes.
	StorePackets int
	StoreBytes   int64
	// The PIT holds at most MaxPending entries, and PendingBytes of their Interests.
	MaxPending, PendingBytes int
	// MaxRoutes is the most routes in the RIB, and the most choices of a strategy.
	MaxRoutes int
	// Regions are the names that forwarding hints use for this place. An Interest whose hint
	// has a prefix of one has arrived, and goes on by its own name.
	Regions []packet.Name

	// TTL is how many hops the hash phase and a hash-interest go; 0 turns both off.
	// A neighbour's longer TTL is cut to it.
	TTL uint8
	// HashTimeout is the longest wait for the hash phase to end.
	HashTimeout time.Duration
	// TrueProducers lets an application answer the hash phase. The paper needs that, since its producers
	// are nodes that hold their content. A real application may register any prefix.
	TrueProducers bool
	// Threshold is the width of the range of hashes that are near a collector's ID, as
	// a share of all hashes.
	Threshold float64
	Selection Selection
	Policy    ReturnPolicy

	// Collector makes the forwarder send a hash-interest every CollectInterval.
	Collector bool
	// CollectorID is drawn at random if it is 0.
	CollectorID     uint64
	CollectInterval time.Duration

	// Allowance is the hops that Freshet may spend on its collector for each hit in its
	// store, beyond those that the collector saves.
	Allowance float64
}

// Defaults are what a live forwarder runs.
func Defaults() Config {
	return Config{
		Scheme:       Freshet,
		StorePackets: 1 << 16, StoreBytes: 256 << 20,
		MaxPending: 1 << 16, PendingBytes: 32 << 20, MaxRoutes: 1 << 14,
		TTL: 4, HashTimeout: 200 * time.Millisecond,
		Threshold: 0.67, Selection: SelectRandom, Policy: ReturnByDistance,
		CollectInterval: time.Second,
		Allowance:       0.02,
	}
}

// Schemes lists the values of [Config.Scheme].
func Schemes() []string { return []string{NoCache, LRU, HashCollect, Freshet} }

// Check refuses a set-up that [New] cannot run.
func (c Config) Check() error {
	switch {
	case !slices.Contains(Schemes(), c.Scheme):
		return fmt.Errorf("%q is not a scheme; try nocache, lru, hash-collect or freshet", c.Scheme)
	case c.StorePackets < 0 || c.StoreBytes < 0:
		return fmt.Errorf("a store cannot hold %d packets in %d bytes; try 0 or more", c.StorePackets, c.StoreBytes)
	case !(c.Threshold >= 0 && c.Threshold <= 1):
		return fmt.Errorf("the threshold %v is not a share; try a number from 0 to 1", c.Threshold)
	case c.Collector && !c.hashing():
		return fmt.Errorf("there is no collector in %s with a TTL of %d; try hash-collect or freshet, and a TTL of 1 or more", c.Scheme, c.TTL)
	case c.Collector && c.CollectInterval < time.Millisecond:
		return fmt.Errorf("a collector cannot ask every %v; try 1ms or more", c.CollectInterval)
	}
	return nil
}

// hashing reports whether the forwarder takes part in hash routing.
func (c Config) hashing() bool {
	return (c.Scheme == HashCollect || c.Scheme == Freshet) && c.TTL > 0
}
