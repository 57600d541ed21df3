package live

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// flights is the blocks being fetched, so that each is fetched once however many
// want it.
type flights struct {
	mu    sync.Mutex
	byKey map[overlay.Key]*flight
}

type flight struct {
	root overlay.Key // of the tree that the block was wanted for
	// yield ends a pull, which has one source only, for a reader that has waited enough.
	yield  func()
	landed chan struct{}
	data   []byte
	err    error

	mu    sync.Mutex
	asked []overlay.Peer
}

func (f *flight) noteAsked(peer overlay.Peer) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if !slices.Contains(f.asked, peer) {
		f.asked = append(f.asked, peer)
	}
}

func (f *flight) askedSoFar() []overlay.Peer {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.asked)
}

func (fs *flights) find(key overlay.Key) *flight {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.byKey[key]
}

// board returns the flight for a block. If it is new, the caller must land it.
func (fs *flights) board(key, root overlay.Key, yield func()) (f *flight, isNew bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.byKey[key]; f != nil {
		return f, false
	}
	if fs.byKey == nil {
		fs.byKey = map[overlay.Key]*flight{}
	}
	f = &flight{root: root, yield: yield, landed: make(chan struct{})}
	fs.byKey[key] = f
	return f, true
}

func (d *Driver) land(key overlay.Key, f *flight, data []byte, err error) {
	if f.data, f.err = data, err; err == nil {
		d.recent.put(key, data)
	}
	d.flights.mu.Lock()
	delete(d.flights.byKey, key)
	d.flights.mu.Unlock()
	close(f.landed)
}

const (
	pullWorkers    = 4
	maxQueuedPulls = 256
)

// pull fetches the blocks that the cache was offered and wants.
func (d *Driver) pull() {
	for {
		p, err := receive(d.ctx, d, d.pulls)
		if err != nil {
			return
		}
		if !d.shunned.has(p.From) {
			d.pullOne(p)
		}
	}
}

var errLacks = errors.New("the peer does not have the block")

func (d *Driver) pullOne(p overlay.Pull) {
	ctx, yield := context.WithCancel(d.ctx)
	defer yield()
	f, isNew := d.flights.board(p.Key, p.Key, yield)
	if !isNew {
		return // a reader here is fetching it, and will offer it too
	}
	data, ok := d.local(p.Key)
	if !ok {
		reply, err := d.Mesh.Fetch(ctx, p.From, p.Key, true)
		switch data, ok = reply.Data, reply.Found; {
		case ctx.Err() != nil:
			d.shunned.briefly(p.From)
		case err != nil:
			d.shunned.add(p.From, err)
		}
	}
	if !ok {
		d.land(p.Key, f, nil, errLacks)
		return
	}
	d.land(p.Key, f, data, nil)
	d.offer(d.ctx, overlay.Arrival{Key: p.Key, Pulled: true}, data)
}
