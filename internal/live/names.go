package live

import (
	"cmp"
	"context"
	"sync"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/work"
)

// serving mirrors the records that the freshness layer holds, for readers outside
// the loop.
type serving struct {
	mu      sync.RWMutex
	records map[overlay.Key]*overlay.Record
	changed chan struct{} // closed and replaced at each change
	pushes  *work.Queue[overlay.Key, Push]

	// The loop's alone.
	followers map[overlay.Key]int
	leftOut   int64 // pushes that found the queue full
}

func newServing() serving {
	return serving{
		records: map[overlay.Key]*overlay.Record{}, followers: map[overlay.Key]int{},
		changed: make(chan struct{}),
		pushes:  work.NewQueue[overlay.Key](maxQueuedPushes, mergePushes),
	}
}

// Push is a record that has replaced another.
type Push struct {
	Old, New *overlay.Record
	Rival    *overlay.Record // as in [overlay.Change]
}

func mergePushes(earlier, later Push) Push {
	return Push{earlier.Old, later.New, cmp.Or(later.Rival, earlier.Rival)}
}

// maxQueuedPushes is how many names can have a push waiting.
const maxQueuedPushes = 1 << 15

// Pushes has the records that were replaced. Those of one name that wait become one push,
// from the first record to the last.
func (d *Driver) Pushes() *work.Queue[overlay.Key, Push] { return d.serving.pushes }

func (s *serving) apply(changes []overlay.Change) {
	if len(changes) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range changes {
		if c.Record == nil {
			delete(s.records, c.Name)
			continue
		}
		if old := s.records[c.Name]; old != nil && !s.pushes.Put(c.Name, Push{old, c.Record, c.Rival}) {
			s.leftOut++
		}
		s.records[c.Name] = c.Record
	}
	close(s.changed)
	s.changed = make(chan struct{})
}

// Serving returns the newest record of a name that has reached this peer, or nil.
func (d *Driver) Serving(name overlay.Key) *overlay.Record {
	d.serving.mu.RLock()
	record := d.serving.records[name]
	d.serving.mu.RUnlock()
	if record != nil {
		d.touch(&d.touches.names, name)
	}
	return record
}

// Changed returns a channel that is closed when [Driver.Serving] next changes, for
// any name.
func (d *Driver) Changed() <-chan struct{} {
	d.serving.mu.RLock()
	defer d.serving.mu.RUnlock()
	return d.serving.changed
}

// Resolve asks the freshness layer for a name. stored, unless nil, is a record
// that this peer served before, and that the layer may have forgotten.
func (d *Driver) Resolve(ctx context.Context, name overlay.Key, need overlay.Guarantee, stored *overlay.Record) (*overlay.Record, error) {
	r, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		if stored != nil {
			d.loop.layer.Restore(now, stored, out)
		}
		d.loop.layer.Resolve(now, id, name, need, out)
	})
	return r.Copy.Record, err
}

// Publish pushes a version, and returns once it is findable or ctx ends. The work
// goes on either way. older are the versions still kept, newest first. answered says
// that peers replied on the way, which not every router has them do.
func (d *Driver) Publish(ctx context.Context, record *overlay.Record, older []*overlay.Record) (answered bool, err error) {
	r, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.declareProvider(now, out) // blocks first, record last
		d.loop.layer.Publish(now, id, record, older, out)
	})
	return err == nil && r.Replies > 0, err
}

// Probe reports whether any peer answers about a name that has just been published.
func (d *Driver) Probe(ctx context.Context, name overlay.Key) bool {
	if len(d.Mesh.Members()) == 0 {
		return false
	}
	_, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.loop.layer.Probe(now, id, name, out)
	})
	return err == nil
}

// ReportRival tells a record's publisher that it was served here, and has lost to another
// with the same number.
func (d *Driver) ReportRival(lost *overlay.Record) {
	d.post(func(_ overlay.Time, out *overlay.Outbox) { d.loop.layer.ReportRival(lost, out) })
}

// DeclareProvider makes this peer findable as one that keeps blocks, ahead of the
// [Driver.Announce] that lists them.
func (d *Driver) DeclareProvider() { d.post(d.declareProvider) }

// Follow keeps a name's updates coming, however seldom it is read, until the
// returned function is called.
func (d *Driver) Follow(name overlay.Key) (stop func()) {
	count := func(by int) {
		d.post(func(_ overlay.Time, out *overlay.Outbox) {
			followers := d.serving.followers
			if followers[name] += by; followers[name] == 0 {
				delete(followers, name)
			}
			d.loop.layer.Follow(name, followers[name] > 0, out)
		})
	}
	count(+1)
	return func() { count(-1) }
}
