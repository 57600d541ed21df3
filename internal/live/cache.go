package live

import (
	"context"
	"errors"
	"math/bits"
	"sync"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/store"
)

// maxUnwritten is how many blocks can wait for the disk before fetching does.
const maxUnwritten = 8

// diskCache carries out the router's decisions about the cache, in the order in
// which it made them, so that the disk never holds more than the router counts.
type diskCache struct {
	mu        sync.Mutex
	jobs      []cacheJob
	wake      chan struct{}
	unwritten chan struct{} // a semaphore
	// lengths has the blocks that are on disk, by their points.
	lengths map[uint64]int32
}

type cacheJob struct {
	key   overlay.Key
	data  []byte
	evict bool
}

func newDiskCache() diskCache {
	return diskCache{wake: make(chan struct{}, 1), unwritten: make(chan struct{}, maxUnwritten)}
}

func (c *diskCache) add(job cacheJob) {
	c.mu.Lock()
	c.jobs = append(c.jobs, job)
	c.mu.Unlock()
	select {
	case c.wake <- struct{}{}:
	default:
	}
}

func (c *diskCache) note(key overlay.Key, length int64, onDisk bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if delete(c.lengths, key.Point()); onDisk {
		c.lengths[key.Point()] = int32(length)
	}
}

func (c *diskCache) length(key overlay.Key) (int64, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	length, ok := c.lengths[key.Point()]
	return int64(length), ok
}

// behind reports whether so many jobs wait that a member's request should add none.
func (c *diskCache) behind() bool {
	const many = 1024
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.jobs) > many
}

func (c *diskCache) take() []cacheJob {
	c.mu.Lock()
	defer c.mu.Unlock()
	jobs := c.jobs
	c.jobs = nil
	return jobs
}

func (d *Driver) evict(out *overlay.Outbox) {
	for _, key := range out.Evictions {
		d.cache.add(cacheJob{key: key, evict: true})
	}
	out.Evictions = out.Evictions[:0]
}

// reloadCache gives the policy what an earlier run left on disk. If the limit has shrunk,
// the rest goes.
func (d *Driver) reloadCache() {
	blocks, policy, out := d.store.Cached(), d.loop.router.Cache().Policy(), &d.loop.out
	policy.Grow(len(blocks))
	d.cache.lengths = make(map[uint64]int32, len(blocks))
	for _, b := range blocks {
		d.cache.lengths[b.Key.Point()] = b.Length
		if d.store.Keeps(b.Key) || !policy.Restore(b.Key, store.Footprint(int64(b.Length)), cache.Standing(b.Standing), &out.Evictions) {
			out.Evictions = append(out.Evictions, b.Key)
		}
	}
}

// saveCache leaves a listing for the next run, once the loop and the writer have stopped.
func (d *Driver) saveCache() {
	policy := d.loop.router.Cache().Policy()
	blocks := make([]store.CachedBlock, 0, policy.Len())
	for key, standing := range policy.All() {
		if length, onDisk := d.cache.length(key); onDisk {
			blocks = append(blocks, store.CachedBlock{Key: key, Length: int32(length), Standing: uint8(standing)})
		}
	}
	if err := d.store.SaveListing(blocks); err != nil {
		d.log.Debug("the next start will take longer", "err", err)
	}
}

// offer puts a block that has just been fetched to the router's cache.
func (d *Driver) offer(ctx context.Context, block overlay.Arrival, data []byte) {
	select {
	case d.cache.unwritten <- struct{}{}:
	case <-ctx.Done():
		return
	case <-d.ctx.Done():
		return
	}
	block.Size = store.Footprint(int64(len(data)))
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		admitted := d.loop.router.Cache().Arrived(now, block, out)
		if d.evict(out); admitted {
			d.cache.add(cacheJob{key: block.Key, data: data})
		} else {
			<-d.cache.unwritten
		}
	})
}

// forget tells the router that a block which it may count as cached cannot be read.
func (d *Driver) forget(key overlay.Key) { d.post(d.forgetting(key)) }

func (d *Driver) forgetting(key overlay.Key) step {
	return func(_ overlay.Time, out *overlay.Outbox) {
		d.loop.router.Cache().Forget(key)
		out.Evictions = append(out.Evictions, key)
	}
}

func (d *Driver) writeCache() {
	failing := false // so that a full disk is reported once, not for each block
	for running := true; running; {
		select {
		case <-d.cache.wake:
		case <-d.ctx.Done():
			running = false
		}
		for _, job := range d.cache.take() {
			var err error
			if job.evict {
				err = d.store.Uncache(job.key)
			} else {
				if err = d.store.Cache(job.key, job.data); err != nil {
					d.post(func(overlay.Time, *overlay.Outbox) { d.loop.router.Cache().Forget(job.key) })
				}
				<-d.cache.unwritten
			}
			d.cache.note(job.key, int64(len(job.data)), !job.evict && err == nil)
			if err != nil && !failing {
				d.log.Warn("cannot update the cache", "err", err)
			}
			failing = err != nil
		}
	}
}

// local returns a block if this peer has it, in memory or on disk.
func (d *Driver) local(key overlay.Key) (data []byte, ok bool) { return d.localInto(key, nil) }

// localInto may put the block in buffer.
func (d *Driver) localInto(key overlay.Key, buffer []byte) (data []byte, ok bool) {
	if block, ok := d.recent.get(key); ok {
		return block.data, true
	}
	if data, ok := d.store.GetStaged(key); ok {
		return data, true
	}
	data, err := d.store.GetInto(key, buffer)
	if err != nil && (errors.Is(err, store.ErrCorrupt) || !errors.Is(err, store.ErrNotFound)) {
		d.log.Warn("cannot read a block", "err", err)
		d.forget(key)
	}
	return data, err == nil
}

// size is the length of a block that this peer can serve. It does not touch the disk.
func (d *Driver) size(key overlay.Key) (length int64, ok bool) {
	if block, ok := d.recent.peek(key); ok {
		return int64(len(block.data)), true
	}
	if length, ok = d.store.StagedLength(key); ok { // first, since it is kept before it is unstaged
		return length, true
	}
	if length, ok = d.store.KeptLength(key); ok {
		return length, true
	}
	return d.cache.length(key)
}

// read is local for this peer's own readers, whose demand the cache should know.
func (d *Driver) read(ctx context.Context, key overlay.Key) (data []byte, ok bool) {
	if data, ok = d.local(key); !ok || d.store.Keeps(key) {
		return data, ok
	}
	d.touch(&d.touches.blocks, key)
	if _, onDisk := d.cache.length(key); onDisk {
		return data, true
	}
	// The cache may have evicted the block while it was on probation. It gets another
	// chance each time that the reads from memory double.
	if block, ok := d.recent.get(key); ok && bits.OnesCount64(block.rereads.Add(1)) == 1 {
		d.offer(ctx, overlay.Arrival{Key: key, Pulled: true}, data)
	}
	return data, true
}

// Has reports whether this peer has a block.
func (d *Driver) Has(key overlay.Key) bool {
	_, ok := d.local(key)
	return ok
}
