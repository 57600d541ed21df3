package overlay

import "github.com/freshet-p2p/freshet/internal/cache"

// Cache decides which blocks a peer caches. The driver stores and deletes the bytes.
type Cache interface {
	// Arrived offers a block to the cache, and reports whether to store it.
	Arrived(now Time, block Arrival, out *Outbox) bool
	// Touch counts a local read that was served without a search.
	Touch(key Key)
	// Forget takes a block out of the cache, because its bytes are gone.
	Forget(key Key)
	// Policy is for what the router has no part in: which blocks a new version replaced, and
	// what outlasts a restart. It is nil if the router is set up with a paper's policy.
	Policy() *cache.Adaptive[Key]
}

// Arrival says that a block's bytes are on this peer, verified.
type Arrival struct {
	Key Key
	// Size is what the block would take of the cache, in the cache's own unit.
	Size int64
	// Pulled is set unless the block came for a local read that is yet to be counted.
	Pulled bool
	Needy  Peer
	Role   Role
}

// Role is what a copy of a block is to the network's caches.
type Role uint8

const (
	// OwnCopy is for this peer's readers, and no other cache is known to keep one.
	OwnCopy Role = iota
	// HomeCopy is the one that requests from all over the network lead to.
	HomeCopy
	// SpareCopy saves a round trip, and the block's home is spared a request.
	SpareCopy
)
