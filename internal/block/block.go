// Package block has the key, the size limit and the small interfaces that are shared by
// everything that stores or moves blocks.
package block

import (
	"context"
	"encoding/binary"
	"encoding/hex"
)

// MaxSize is the largest block that is stored or moved. It is IPFS's limit, and twice
// the largest block that freshet itself makes.
const MaxSize = 2 << 20

// Key names a value: a block by its SHA-256, a name by its Ed25519 public key.
type Key [32]byte

// Point is the key's place in the key space.
func (k Key) Point() uint64 { return binary.BigEndian.Uint64(k[:]) }

func (k Key) String() string { return hex.EncodeToString(k[:]) }

// Getter is a source of blocks. It is safe for concurrent use.
type Getter interface {
	// Get returns verified bytes that nobody may change, and may wait on the
	// network for them. An empty block is valid.
	Get(ctx context.Context, key Key) ([]byte, error)
}

type expectedSize struct{}

// Expect returns a context for getting a block that its parent says is of this size. The hint
// lets a [Getter] ask for no more at once than its link can carry, through any wrapper.
func Expect(ctx context.Context, size int64) context.Context {
	return context.WithValue(ctx, expectedSize{}, size)
}

// Expected is the size that [Expect] put in ctx, or 0.
func Expected(ctx context.Context) int64 {
	size, _ := ctx.Value(expectedSize{}).(int64)
	return size
}

// Putter is a place for blocks. It is safe for concurrent use.
type Putter interface {
	// Put stores a block, and does not retain data after it returns.
	Put(key Key, data []byte) error
}

// Replacement is a block, and the one that has its place in a new version of a tree.
type Replacement struct{ Old, New Key }
