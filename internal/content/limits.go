package content

import (
	"errors"
	"fmt"
	"time"
)

// Bounds on a tree. Import observes them too, so what it makes can be read.
const (
	// maxDepth is how deeply folders may nest.
	maxDepth = 256
	// maxEntries is how many files, folders and links a tree may unfold into.
	maxEntries = 1 << 20
	// maxBytes is how much a file, or all the files of a tree, may hold.
	maxBytes = 4 << 40
	// maxBlocks is how many distinct blocks a tree may have: enough for both of the above.
	maxBlocks = 1 << 23
	// maxFileDepth is how many levels of blocks may lie below a file's own. The
	// largest file needs three.
	maxFileDepth = 8
	// maxLinks is how many links a block may have: more than fit, at a SHA-256 each.
	maxLinks = 1 << 16
	// maxTarget is how long a link's target may be. It is Linux's limit on a path.
	maxTarget = 4096
	// maxLinkHops is how many links a path may follow. It is Linux's limit.
	maxLinkHops = 40
	// maxInline is how many bytes an identity CID may hold. It is IPFS's limit.
	maxInline = 128
)

// Bounds on the blocks that one call has in memory or on their way.
const (
	// maxFetches is for a call that needs its blocks in no order.
	maxFetches = 32
	// maxSmallFetches is for blocks of up to smallBlock bytes, which are soon dealt with.
	maxSmallFetches = 1024
	smallBlock      = 64 << 10
	// readAhead is for each level of a file that is being copied whole. A block takes about
	// as many blocks' time to cross a swarm.
	readAhead = 32
	// An export has exportAhead bytes on their way, where a file counts as at least
	// leastExported, and maxOpenFiles files open.
	exportAhead   = 48 << 20
	leastExported = 48 << 10
	maxOpenFiles  = 128
)

// Bounds of a [NewReadAhead].
const (
	// MaxAhead is how many blocks of one level a file may have on their way. A link of
	// 1 Gbit/s with a round trip of 100 ms holds twelve, and as many again make up for
	// those that come out of order.
	MaxAhead = 24
	// MaxAheadInAll is how many blocks all files together may read ahead. Past it,
	// each goes on a block at a time.
	MaxAheadInAll = 48
	// BriskFetch is the longest that a block may take for the read-ahead to widen step by step.
	BriskFetch = 100 * time.Millisecond
)

// ExportWindow is how many blocks of a size an [Export] has on their way, and whether it
// takes them in order. It and [WalkWindow] let the lab read as a node does.
func ExportWindow(blockSize int64) (blocks int, inOrder bool) {
	if blockSize >= chunkSize {
		return readAhead, true
	}
	return int(exportAhead / max(blockSize, leastExported)), false
}

// WalkWindow is how many blocks of a size a [Walk] has on their way, in no order.
func WalkWindow(blockSize int64) int {
	if blockSize <= smallBlock {
		return maxSmallFetches
	}
	return maxFetches
}

// ErrTooLarge is for a tree that unfolds past one of the bounds.
var ErrTooLarge = errors.New("the tree is too large")

var (
	errTooDeep = fmt.Errorf("%w: it nests folders more than %d deep; take it in parts", ErrTooLarge, maxDepth)
	errTooMany = fmt.Errorf("%w: it has more than %d entries; take it in parts", ErrTooLarge, maxEntries)
	errTooBig  = fmt.Errorf("%w: it holds more than %d TiB; take it in parts", ErrTooLarge, maxBytes>>40)

	errTooManyBlocks = fmt.Errorf("the tree has more than %d blocks; take it in parts", maxBlocks)
)
