// Package content turns files and folders into blocks, and blocks back into
// files and folders. It also reads and writes them as CAR files.
//
// The format is UnixFS in IPFS's unixfs-v1-2025 profile, so a tree has the CID
// that "ipfs add" gives it. Blocks come from a [block.Getter] and go to a [block.Putter]:
// the package knows nothing of stores or peers. A tree's bytes are verified, but
// its shape is its publisher's choice, so every traversal is bounded.
package content

import (
	"context"
	"errors"
	"fmt"
	"io/fs"

	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
)

var (
	// ErrUnsupported is for content in a hash or format that freshet does not read.
	ErrUnsupported = errors.New("unsupported content")
	// ErrFolder is for a folder where a file is needed.
	ErrFolder = errors.New("is a folder")
	// ErrChanged is for a file that changed or vanished during an [Import].
	ErrChanged = errors.New("changed while it was being read")
)

// KeyOf returns the SHA-256 digest in c. Any other hash is [ErrUnsupported].
func KeyOf(c cid.Cid) (block.Key, error) {
	var key block.Key
	if !c.Defined() {
		return key, fmt.Errorf("%w: the CID is empty", ErrUnsupported)
	}
	if p := c.Prefix(); p.MhType != multihash.SHA2_256 || p.MhLength != len(key) {
		return key, fmt.Errorf("%w: %s is not hashed with SHA-256; publish the files again with freshet", ErrUnsupported, c)
	}
	binary := c.KeyString() // a CID ends with its digest
	copy(key[:], binary[len(binary)-len(key):])
	return key, nil
}

// Block returns the bytes that c names. An identity CID holds its own, so it
// never reaches g.
func Block(ctx context.Context, g block.Getter, c cid.Cid) ([]byte, error) {
	if inline(c) {
		hash, err := multihash.Decode(c.Hash())
		if err != nil {
			return nil, err
		}
		if len(hash.Digest) > maxInline {
			return nil, fmt.Errorf("%w: a CID holds more than %d bytes inline", ErrUnsupported, maxInline)
		}
		return hash.Digest, nil
	}
	key, err := KeyOf(c)
	if err != nil {
		return nil, err
	}
	data, err := g.Get(ctx, key)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, unavailable{err}
	}
	return data, err
}

// expecting is for getting c, under which there are so many bytes. Only a leaf has them
// all in itself.
func expecting(ctx context.Context, c cid.Cid, bytes uint64) context.Context {
	if c.Type() != cid.Raw {
		bytes = 0
	}
	return block.Expect(ctx, int64(min(bytes, block.MaxSize)))
}

// namedBlock is [Block], with an error that says which block could not be had.
func namedBlock(ctx context.Context, g block.Getter, c cid.Cid) ([]byte, error) {
	data, err := Block(ctx, g, c)
	if err != nil && ctx.Err() == nil && !errors.Is(err, ErrUnsupported) {
		err = fmt.Errorf("block %s: %w", c, err)
	}
	return data, err
}

// unavailable is a Getter's error in all but one respect: it is not
// [fs.ErrNotExist], which here means that a tree is known to lack a path.
type unavailable struct{ cause error }

func (u unavailable) Error() string { return u.cause.Error() }

func (u unavailable) Is(target error) bool {
	return target != fs.ErrNotExist && errors.Is(u.cause, target)
}

func inline(c cid.Cid) bool { return c.Defined() && c.Prefix().MhType == multihash.IDENTITY }
