package live

import (
	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// What the cache needs in order to follow a name from one version to the next. None of
// it counts as a use of a block or a name.

// Holds is [Driver.Has] without reading the block, or so verifying it.
func (d *Driver) Holds(key overlay.Key) bool {
	_, ok := d.size(key)
	return ok
}

// Keeps reports whether this peer has a block outside its cache.
func (d *Driver) Keeps(key overlay.Key) bool { return d.store.Keeps(key) }

// Peek returns a block if this peer has it.
func (d *Driver) Peek(key overlay.Key) (data []byte, ok bool) { return d.local(key) }

// Footprint is how much of the cache a block takes, or would; 0 if it is not here.
func (d *Driver) Footprint(key overlay.Key) int64 {
	if length, ok := d.size(key); ok {
		return store.Footprint(length)
	}
	return 0
}

// PeekServing is [Driver.Serving].
func (d *Driver) PeekServing(name overlay.Key) *overlay.Record {
	d.serving.mu.RLock()
	defer d.serving.mu.RUnlock()
	return d.serving.records[name]
}

// Inherit gives each new block the standing in the cache of the one that it replaces. The
// slice is the driver's from now on.
func (d *Driver) Inherit(replaced []block.Replacement) {
	d.post(func(overlay.Time, *overlay.Outbox) {
		policy := d.loop.router.Cache().Policy()
		for _, r := range replaced {
			policy.Inherit(r.Old, r.New)
		}
	})
}

// Supersede makes blocks the first to leave the cache, unless they are read again. The
// slice is the driver's from now on.
func (d *Driver) Supersede(keys []overlay.Key) {
	d.post(func(overlay.Time, *overlay.Outbox) {
		policy := d.loop.router.Cache().Policy()
		for _, key := range keys {
			policy.Supersede(key)
		}
	})
}

// Evict takes blocks out of the cache and out of memory. Kept blocks stay.
func (d *Driver) Evict(keys []overlay.Key) {
	for _, key := range keys {
		d.recent.remove(key)
	}
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		for _, key := range keys {
			d.forgetting(key)(now, out)
		}
	})
}
