package live

import (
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
	root   overlay.Key // of the tree that the block was wanted for
	landed chan struct{}
	data   []byte
	err    error
}

func (fs *flights) find(key overlay.Key) *flight {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	return fs.byKey[key]
}

// board returns the flight for a block. If it is new, the caller must land it.
func (fs *flights) board(key, root overlay.Key) (f *flight, isNew bool) {
	fs.mu.Lock()
	defer fs.mu.Unlock()
	if f := fs.byKey[key]; f != nil {
		return f, false
	}
	if fs.byKey == nil {
		fs.byKey = map[overlay.Key]*flight{}
	}
	f = &flight{root: root, landed: make(chan struct{})}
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
		if d.shunned.has(p.From) {
			continue
		}
		f, isNew := d.flights.board(p.Key, p.Key)
		if !isNew {
			continue // a reader here is fetching it, and will offer it too
		}
		data, ok := d.local(p.Key)
		if !ok {
			data, err = d.fetchFrom(d.ctx, p.From, p.Key, true)
		}
		if d.land(p.Key, f, data, err); err == nil {
			d.offer(d.ctx, overlay.Arrival{Key: p.Key, Pulled: true}, data)
		}
	}
}
