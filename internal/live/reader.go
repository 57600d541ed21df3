package live

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ErrUnavailable means that no peer that could be reached has a block.
var ErrUnavailable = errors.New("no reachable peer has this content")

const (
	// After coldStreak misses in a row, a reader is taken to be alone with what it
	// reads. It streams from a keeper, and tries the caches for one block in coldRetry.
	coldStreak = 4
	coldRetry  = 16
	// maxSources bounds the peers that a reader remembers as having its tree.
	maxSources = 8
	// secondLook is the pause before a failed search is run once more. It covers an
	// announcement that is still on its way.
	secondLook = 250 * time.Millisecond
)

// Reader gets the blocks of one tree, from this peer or others. It learns as it
// goes where they are to be had. It is safe for concurrent use.
type Reader struct {
	driver *Driver
	root   overlay.Key
	// keeping is set if the blocks are to be kept, and so are of no use to the cache.
	keeping bool

	mu      sync.Mutex
	sources []overlay.Peer // likely to have the whole tree
	misses  int
}

// Reader returns a reader for the tree under root. keeper, unless it is Nobody,
// should have all of it.
func (d *Driver) Reader(root overlay.Key, keeper overlay.Peer, keeping bool) *Reader {
	r := &Reader{driver: d, root: root, keeping: keeping}
	if keeper != overlay.Nobody && keeper != d.self {
		r.sources = []overlay.Peer{keeper}
	}
	return r
}

// Get returns a block, verified.
func (r *Reader) Get(ctx context.Context, key overlay.Key) ([]byte, error) {
	d := r.driver
	if data, ok := d.read(ctx, key); ok {
		return data, nil
	}
	for {
		f, isNew := d.flights.board(key, r.root)
		if isNew {
			return r.fly(ctx, key, f)
		}
		if _, err := receive(ctx, d, f.landed); err != nil {
			return nil, err
		}
		if f.err == nil || errors.Is(f.err, ErrUnavailable) && f.root == r.root {
			return f.data, f.err
		}
		// That reader gave up, or had other leads than this one.
	}
}

func (r *Reader) fly(ctx context.Context, key overlay.Key, f *flight) ([]byte, error) {
	d := r.driver
	if block, ok := d.recent.get(key); ok { // it landed since the last look
		d.land(key, f, block.data, nil)
		return block.data, nil
	}
	h := hunt{Reader: r, key: key}
	err := h.run(ctx)
	if errors.Is(err, ErrUnavailable) {
		select {
		case <-time.After(secondLook):
			h.tried = nil
			err = h.run(ctx)
		case <-ctx.Done():
		}
	}
	if d.land(key, f, h.data, err); err == nil && !r.keeping {
		d.offer(ctx, overlay.Arrival{Key: key, Needy: h.needy}, h.data)
	}
	return h.data, err
}

// triesCaches reports whether to look in other peers' caches before asking a keeper.
func (r *Reader) triesCaches() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.misses++
	return len(r.sources) > 0 && (r.misses <= coldStreak || r.misses%coldRetry == 0)
}

func (r *Reader) knownSources() []overlay.Peer {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.sources)
}

// credit notes that peer delivered a block: from its cache, or as one that may have
// the rest too.
func (r *Reader) credit(peer overlay.Peer, fromCache bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case slices.Contains(r.sources, peer):
	case fromCache:
		r.misses = 0
	case len(r.sources) < maxSources:
		r.sources = append(r.sources, peer)
	}
}

// hunt is one attempt to get one block. It widens step by step, and asks no peer twice.
type hunt struct {
	*Reader
	key overlay.Key

	data    []byte
	needy   overlay.Peer
	tried   []overlay.Peer
	putOff  []overlay.Peer // shunned, and so asked last
	lastErr error
}

func (h *hunt) run(ctx context.Context) error {
	found := h.triesCaches() && h.search(ctx, h.key, overlay.WantCached) ||
		h.askEach(ctx, h.knownSources()) ||
		h.search(ctx, h.key, overlay.WantBlock) ||
		h.key != h.root && h.search(ctx, h.root, overlay.WantSources) ||
		h.search(ctx, everyKeeper, overlay.WantSources) ||
		h.search(ctx, h.key, overlay.WantSources) ||
		slices.ContainsFunc(h.putOff, func(peer overlay.Peer) bool { return h.fetch(ctx, peer, false) })
	switch h.putOff = nil; {
	case found:
		return nil
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case h.driver.ctx.Err() != nil:
		return ErrClosed
	case h.lastErr != nil:
		return fmt.Errorf("%w (%w)", ErrUnavailable, h.lastErr)
	}
	return ErrUnavailable
}

// search asks the router about key, which is the block's or that of something above
// it, and then the peers that it names.
func (h *hunt) search(ctx context.Context, key overlay.Key, want overlay.Want) bool {
	if ctx.Err() != nil {
		return false
	}
	d := h.driver
	r, _ := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.loop.router.Find(now, id, overlay.Query{Key: key, Want: want}, out)
	})
	if r.Needy != overlay.Nobody {
		h.needy = r.Needy
	}
	if r.Has && r.From == d.self {
		var ok bool
		if h.data, ok = d.local(key); ok {
			return true
		}
		d.forget(key)
	}
	return r.Has && h.ask(ctx, r.From, true) || h.askEach(ctx, r.Keepers)
}

func (h *hunt) askEach(ctx context.Context, peers []overlay.Peer) bool {
	return slices.ContainsFunc(peers, func(peer overlay.Peer) bool { return h.ask(ctx, peer, false) })
}

func (h *hunt) ask(ctx context.Context, peer overlay.Peer, fromCache bool) bool {
	if peer == h.driver.self || slices.Contains(h.tried, peer) {
		return false
	}
	h.tried = append(h.tried, peer)
	if h.driver.shunned.has(peer) {
		h.putOff = append(h.putOff, peer)
		return false
	}
	return h.fetch(ctx, peer, fromCache)
}

func (h *hunt) fetch(ctx context.Context, peer overlay.Peer, fromCache bool) bool {
	var err error
	if h.data, err = h.driver.fetchFrom(ctx, peer, h.key, false); err == nil {
		h.credit(peer, fromCache)
	} else if !errors.Is(err, errLacks) {
		h.lastErr = err
	}
	return err == nil
}

var errLacks = errors.New("the peer does not have the block")

// fetchFrom gets a block from one peer. Unless insisting, it first follows the
// peer's referral, if it makes one.
func (d *Driver) fetchFrom(ctx context.Context, peer overlay.Peer, key overlay.Key, insist bool) ([]byte, error) {
	reply, err := d.Mesh.Fetch(ctx, peer, key, insist)
	switch {
	case err != nil:
		if ctx.Err() == nil {
			d.shunned.add(peer)
		}
		return nil, err
	case reply.Found:
		return reply.Data, nil
	case insist || reply.Try == overlay.Nobody:
		return nil, errLacks
	}
	if reply.Try != d.self && !d.shunned.has(reply.Try) {
		if data, err := d.fetchFrom(ctx, reply.Try, key, true); err == nil {
			return data, nil
		}
	}
	return d.fetchFrom(ctx, peer, key, true)
}
