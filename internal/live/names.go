package live

import (
	"context"
	"sync"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// serving mirrors the records that the freshness layer holds, for readers outside
// the loop.
type serving struct {
	mu      sync.RWMutex
	records map[overlay.Key]*overlay.Record
	changed chan struct{} // closed and replaced at each change
	pushes  chan Push

	followers map[overlay.Key]int // the loop's alone
}

func newServing() serving {
	return serving{
		records: map[overlay.Key]*overlay.Record{}, followers: map[overlay.Key]int{},
		changed: make(chan struct{}), pushes: make(chan Push, maxQueuedPushes),
	}
}

// Push is a record that has replaced another.
type Push struct{ Old, New *overlay.Record }

const maxQueuedPushes = 256

// Pushes reports records as they are replaced, in order. Some are left out if it is
// not read for long.
func (d *Driver) Pushes() <-chan Push { return d.serving.pushes }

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
		if old := s.records[c.Name]; old != nil {
			select {
			case s.pushes <- Push{old, c.Record}:
			default:
			}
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
// goes on either way. older are the versions still kept, newest first.
func (d *Driver) Publish(ctx context.Context, record *overlay.Record, older []*overlay.Record) error {
	_, err := d.request(ctx, func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		d.declareProvider(now, out) // blocks first, record last
		d.loop.layer.Publish(now, id, record, older, out)
	})
	return err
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
