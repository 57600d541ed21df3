package retain

import (
	"context"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/store"
)

// Batch is blocks on their way to being kept. Garbage collection spares them until Close,
// by when the caller has recorded their root or given up.
type Batch struct {
	*store.Batch
	block.Getter // of what is on this node's disk
	m            *Manager
}

// Begin opens a batch.
func (m *Manager) Begin() Batch { return Batch{m.store.Begin(), m.onDisk(), m} }

// Close lets garbage collection have the blocks that no root leads to.
func (b Batch) Close() {
	b.Batch.Close()
	b.m.scheduleGC()
}

// AddTree commits all of a tree. It reads no leaf that is kept already, so a new version
// costs only what has changed.
func (b Batch) AddTree(ctx context.Context, from block.Getter, root cid.Cid) error {
	return b.addTree(ctx, from, root, func(keptBlock) error { return nil })
}

// keptBlock is one block of a tree that is being kept.
type keptBlock struct {
	key     block.Key
	length  int64
	fetched bool // it was not kept before
}

// addTree calls note for each block, from many goroutines.
func (b Batch) addTree(ctx context.Context, from block.Getter, root cid.Cid, note func(keptBlock) error) error {
	lacks := func(leaf block.Key) bool { return !b.Retain(leaf) }
	err := content.Walk(ctx, from, root, lacks, func(key block.Key, data []byte, _ bool) error {
		if b.Retain(key) {
			length, _ := b.m.store.KeptLength(key)
			return note(keptBlock{key: key, length: length})
		}
		if data == nil { // it was kept a moment ago, and has been found damaged
			var err error
			if data, err = from.Get(ctx, key); err != nil {
				return err
			}
		}
		if err := b.Put(key, data); err != nil {
			return err
		}
		return note(keptBlock{key: key, length: int64(len(data)), fetched: true})
	})
	if err != nil {
		return err
	}
	return b.Commit()
}

// onDisk reads blocks from this node's store alone.
func (m *Manager) onDisk() block.Getter {
	return getterFunc(func(_ context.Context, key block.Key) ([]byte, error) { return m.store.Get(key) })
}

// getterFunc is a function as a [block.Getter].
type getterFunc func(context.Context, block.Key) ([]byte, error)

func (f getterFunc) Get(ctx context.Context, key block.Key) ([]byte, error) { return f(ctx, key) }
