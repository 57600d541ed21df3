package live

import (
	"context"
	"errors"
	"math/bits"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ErrUnavailable means that no peer that could be reached has a block.
var ErrUnavailable = errors.New("no reachable peer has this content")

const (
	// After coldStreak misses in a row, a reader is taken to be alone with what it
	// reads. It streams from a keeper, and tries the caches ever more seldom, since each
	// try holds the stream up: down to one block in coldRetry.
	coldStreak = 4
	coldRetry  = 256
	// A reader with scoutAt requests out looks for more sources, for up to scoutFor.
	scoutAt  = 4
	scoutFor = 5 * time.Second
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

	sources  sources
	scouting sync.Once

	mu         sync.Mutex
	misses     uint
	hedgeAfter time.Duration
	awaited    []*flight // one for each Get that waits
	arrived    time.Time // when a block that was awaited last came
}

// Reader returns a reader for the tree under root. keeper, unless it is Nobody,
// should have all of it.
func (d *Driver) Reader(root overlay.Key, keeper overlay.Peer, keeping bool) *Reader {
	r := &Reader{driver: d, root: root, keeping: keeping, hedgeAfter: hedgeAfter}
	if keeper != overlay.Nobody && keeper != d.self {
		r.sources.add(keeper)
	}
	return r
}

// Get returns a block, verified.
func (r *Reader) Get(ctx context.Context, key overlay.Key) ([]byte, error) {
	d := r.driver
	if data, ok := d.read(ctx, key); ok {
		d.reads.count(Local, data)
		return data, nil
	}
	for {
		f, isNew := d.flights.board(key, r.root, func() {})
		leave := r.await(f)
		if isNew {
			data, err := r.fly(ctx, key, f)
			leave(err == nil)
			return data, err
		}
		impatience := time.AfterFunc(r.patience(), f.yield)
		_, err := receive(ctx, d, f.landed)
		leave(err == nil && f.err == nil)
		if impatience.Stop(); err != nil {
			return nil, err
		}
		if f.err == nil {
			d.reads.count(Local, f.data)
			return f.data, nil
		}
		if errors.Is(f.err, ErrUnavailable) && f.root == r.root {
			return nil, f.err
		}
		// That reader gave up, or had other leads than this one.
	}
}

// await counts a flight towards [Reader.Progress], until leave is called.
func (r *Reader) await(f *flight) (leave func(arrived bool)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.awaited = append(r.awaited, f)
	return func(arrived bool) {
		r.mu.Lock()
		defer r.mu.Unlock()
		i := slices.Index(r.awaited, f)
		if r.awaited = slices.Delete(r.awaited, i, i+1); arrived {
			r.arrived = time.Now()
		}
	}
}

// Progress returns when a block last came from a peer, or a peer that was asked for one
// still awaited last got on with its sending. It tells a slow read from one that is stuck.
func (r *Reader) Progress() time.Time {
	r.mu.Lock()
	last, awaited := r.arrived, slices.Clone(r.awaited)
	r.mu.Unlock()
	for _, f := range awaited {
		for _, peer := range f.askedSoFar() {
			if at := r.driver.Mesh.Progress(peer); at.After(last) {
				last = at
			}
		}
	}
	return last
}

func (r *Reader) fly(ctx context.Context, key overlay.Key, f *flight) ([]byte, error) {
	d := r.driver
	if block, ok := d.recent.get(key); ok { // it landed since the last look
		d.land(key, f, block.data, nil)
		d.reads.count(Local, block.data)
		return block.data, nil
	}
	h := &hunt{Reader: r, key: key, flight: f}
	err := h.run(ctx)
	if errors.Is(err, ErrUnavailable) {
		select {
		case <-time.After(secondLook):
			h = &hunt{Reader: r, key: key, flight: f, needy: h.needy, lastErr: h.lastErr}
			err = h.run(ctx)
		case <-ctx.Done():
		}
	}
	if err == nil {
		d.reads.count(h.origin, h.data)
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
	known, _ := r.sources.load()
	return known > 0 && (r.misses <= coldStreak || r.misses%coldRetry == 0 || bits.OnesCount(r.misses) == 1)
}

// bestSources ranks the sources. A read that has proved large first looks for more, and
// briefly holds back its further blocks, lest they all queue at the first.
func (r *Reader) bestSources() []overlay.Peer {
	if _, busy := r.sources.load(); busy >= scoutAt {
		r.scouting.Do(func() {
			done := make(chan struct{})
			go func() {
				defer close(done)
				r.scout()
			}()
			select {
			case <-done:
			case <-time.After(hedgeAfter):
			}
		})
	}
	return r.sources.ranked()
}

// scout makes sources of the peers that have the root, as each is connected.
func (r *Reader) scout() {
	d := r.driver
	ctx, cancel := context.WithTimeout(d.ctx, scoutFor)
	defer cancel()
	found, _ := d.find(ctx, overlay.Query{Key: r.root, Want: overlay.WantSources})
	var dials sync.WaitGroup
	for _, peer := range found.Providers[:min(len(found.Providers), maxSources)] {
		dials.Go(func() {
			if d.Mesh.Prepare(ctx, peer); d.Mesh.Connected(peer) {
				r.sources.add(peer)
			}
		})
	}
	dials.Wait()
}

// credit notes that peer delivered a block: from its cache, or as one that may have
// the rest too.
func (r *Reader) credit(peer overlay.Peer, fromCache bool) {
	if !fromCache {
		r.sources.add(peer)
	} else if !r.sources.has(peer) {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.misses = 0
	}
}

// patience is how long a peer may be quiet before another is asked too.
func (r *Reader) patience() time.Duration {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.hedgeAfter
}

func (r *Reader) bePatient() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.hedgeAfter = min(2*r.hedgeAfter, maxHedgeAfter)
}
