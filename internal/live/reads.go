package live

import (
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Origin is the kind of place where a read of a block was answered.
type Origin int

// The places where a read can be answered.
const (
	// Local is this peer's memory, cache or store, or a fetch that it had under way.
	Local Origin = iota
	// SideStep is another peer's cache, tried before a provider that was known.
	SideStep
	// Crowd is an earlier reader, to which a provider referred this one.
	Crowd
	// Holder is a source of the tree, or a peer that a full search found.
	Holder
	origins
)

// reads counts the blocks that readers were given. [Driver.Touch] reads none, and so
// is not counted.
type reads [origins]struct{ blocks, bytes atomic.Int64 }

func (r *reads) count(from Origin, data []byte) {
	r[from].blocks.Add(1)
	r[from].bytes.Add(int64(len(data)))
}

// Reads is how much this peer's readers have been given from one kind of place.
func (d *Driver) Reads(from Origin) (blocks, bytes int64) {
	return d.reads[from].blocks.Load(), d.reads[from].bytes.Load()
}

func originOf(source overlay.Source) Origin {
	switch source {
	case overlay.SourceSelf:
		return Local
	case overlay.SourceFirstStep:
		return SideStep
	case overlay.SourceCrowd:
		return Crowd
	}
	return Holder
}
