package freshet

import (
	"context"
	"fmt"

	"github.com/dustin/go-humanize"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// keptBlock is one block of a tree that is being kept.
type keptBlock struct {
	key     overlay.Key
	length  int64
	fetched bool // it was not kept before
}

// keepTree commits all of a tree to a batch. It reads no leaf that is kept already, so a
// new version costs only what has changed. note is called from many goroutines.
func (n *Node) keepTree(ctx context.Context, from content.Getter, root cid.Cid, batch *store.Batch, note func(keptBlock) error) error {
	lacks := func(leaf overlay.Key) bool { return !batch.Retain(leaf) }
	err := content.Walk(ctx, from, root, lacks, func(key overlay.Key, data []byte, _ bool) error {
		if batch.Retain(key) {
			length, _ := n.store.KeptLength(key)
			return note(keptBlock{key: key, length: length})
		}
		if data == nil { // it was kept a moment ago, and has been found damaged
			var err error
			if data, err = from.Get(ctx, key); err != nil {
				return err
			}
		}
		if err := batch.Put(key, data); err != nil {
			return err
		}
		return note(keptBlock{key: key, length: int64(len(data)), fetched: true})
	})
	if err != nil {
		return err
	}
	return batch.Commit()
}

// checkRoom refuses a tree that, by its root's word, would not fit on the home's disk even if
// all that is kept there were a part of it.
func (n *Node) checkRoom(ctx context.Context, from content.Getter, root cid.Cid) error {
	size, err := content.StatedSize(ctx, from, root)
	if free, known := disk.Free(n.home.Dir()); err == nil && known && size-n.store.KeptBytes() > free {
		return fmt.Errorf("this needs %s in %q, where %s is free; free some space on that disk and try again, or pin a part of it",
			humanize.IBytes(uint64(size)), n.home.Dir(), humanize.IBytes(uint64(free)))
	}
	return err
}

// keptBlocks is the store as a [content.Retainer].
type keptBlocks struct {
	content.Getter
	*store.Batch
}

// onDisk reads blocks from this node's store alone.
func (n *Node) onDisk() content.Getter {
	return getterFunc(func(_ context.Context, key overlay.Key) ([]byte, error) { return n.store.Get(key) })
}

// getterFunc is a function as a [content.Getter].
type getterFunc func(context.Context, overlay.Key) ([]byte, error)

func (f getterFunc) Get(ctx context.Context, key overlay.Key) ([]byte, error) { return f(ctx, key) }
