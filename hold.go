package freshet

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/store"
)

const defaultHoldBytes = 1 << 30

var errNoRoom = errors.New("it does not fit in what this node holds for others; allow more with --hold")

// holdings is the versions that this node keeps because their publishers asked for
// copies. One goroutine changes them.
type holdings struct {
	limit int64
	mu    sync.Mutex
	held  map[names.Name]holding
}

type holding struct {
	version  names.Version
	bytes    int64
	unfollow func()
}

// usage returns the bytes held under names other than except, and the versions held.
func (h *holdings) usage(except names.Name) (bytes int64, versions []names.Version) {
	h.mu.Lock()
	defer h.mu.Unlock()
	for name, held := range h.held {
		if versions = append(versions, held.version); name != except {
			bytes += held.bytes
		}
	}
	return bytes, versions
}

// setHolding puts a version in a name's place, or nothing if its Record is nil.
func (n *Node) setHolding(name names.Name, v names.Version, bytes int64) {
	h := &n.holdings
	h.mu.Lock()
	defer h.mu.Unlock()
	if old, ok := h.held[name]; ok {
		defer old.unfollow()
		delete(h.held, name)
	}
	if v.Record != nil {
		h.held[name] = holding{v, bytes, n.driver.Follow(name.Key())}
	}
}

func (n *Node) resumeHoldings() error {
	n.holdings.held = map[names.Name]holding{}
	all, err := n.home.AllHeld()
	for _, held := range all {
		v, err := names.Verify(held.Name, held.Record)
		if err != nil {
			return fmt.Errorf("read a held version from the home: %w", err)
		}
		n.setHolding(held.Name, v, held.Bytes)
		n.driver.ResumeHolding(v.Record, held.Copies)
	}
	return err
}

// holdForOthers does the tasks one at a time, which keeps the quota exact.
func (n *Node) holdForOthers() {
	for {
		select {
		case task := <-n.driver.Tasks():
			err := n.hold(task)
			if err != nil && n.ctx.Err() == nil {
				n.log.Warn("cannot hold a copy for another peer", "name", names.Name(task.Name), "err", err)
			}
			if task.Record != nil {
				n.driver.Fetched(task.Record, err == nil)
			}
		case <-n.ctx.Done():
			return
		}
	}
}

func (n *Node) hold(task copies.Task) error {
	name := names.Name(task.Name)
	batch, release := n.beginKeeping()
	defer release()
	if task.Record == nil {
		n.setHolding(name, names.Version{}, 0)
		return n.home.DeleteHeld(name)
	}
	v, err := names.Verify(name, task.Record.Signed)
	if err != nil {
		return err
	}
	others, _ := n.holdings.usage(name)
	var bytes atomic.Int64
	err = n.keepTree(n.ctx, n.reader(tree{version: v}, true), v.Root, batch, func(b keptBlock) error {
		// By the space that a cached block would take, so that a tree of empty blocks is not free.
		if others+bytes.Add(store.Footprint(b.length)) > n.holdings.limit {
			return errNoRoom
		}
		return nil
	})
	if err == nil {
		err = n.home.SaveHeld(home.Held{Name: name, Record: v.Record.Signed, Copies: task.Copies, Bytes: bytes.Load()})
	}
	if err == nil {
		n.setHolding(name, v, bytes.Load())
	}
	return err
}

// replicate waits for a publication's copies.
func (n *Node) replicate(ctx context.Context, p home.Publication) error {
	newest := p.Versions[0].Record
	err := n.driver.Replicate(ctx, newest, p.Copies)
	if _, short := errors.AsType[copies.ShortError](err); short {
		return marked{fmt.Errorf("version %d of %q is published, but %w; more copies are made as peers with room join, or lower --copies", newest.Version, p.Label, err), ErrTooFewCopies}
	}
	return err
}
