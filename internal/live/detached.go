package live

import (
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// detachedCheckInterval is how often the loop looks for names that updates do not reach.
	detachedCheckInterval = time.Second
	// detachedAfter is how long that must last to count. A change of parent takes less.
	detachedAfter = 2 * time.Second
)

// Detachment describes a name whose publisher's updates do not reach this peer.
type Detachment struct {
	Publisher overlay.Peer
	// Fresh is when the name was last known to be current, or zero if not in this run.
	Fresh time.Time
}

// detachments mirrors the detached names, for readers outside the loop. They are among those
// that the freshness layer holds, which bounds them.
type detachments struct {
	count atomic.Int64 // of byName, so that a warm read takes no lock while all is well

	mu     sync.RWMutex
	byName map[overlay.Key]Detachment

	// noticed is when each unrooted name was first seen to be so. It is the loop's alone.
	noticed map[overlay.Key]overlay.Time
}

// Detached reports whether a name is detached. It does not enter the loop.
func (d *Driver) Detached(name overlay.Key) (Detachment, bool) {
	if d.detached.count.Load() == 0 {
		return Detachment{}, false
	}
	d.detached.mu.RLock()
	defer d.detached.mu.RUnlock()
	detachment, ok := d.detached.byName[name]
	return detachment, ok
}

// Detachments returns all the detached names.
func (d *Driver) Detachments() map[overlay.Key]Detachment {
	d.detached.mu.RLock()
	defer d.detached.mu.RUnlock()
	return maps.Clone(d.detached.byName)
}

func (d *Driver) watchDetached() {
	for work.Sleep(d.ctx, detachedCheckInterval) {
		d.post(func(overlay.Time, *overlay.Outbox) { d.detached.check(&d.loop) })
	}
}

// check replaces the mirror with what the layer now says.
func (s *detachments) check(l *loop) {
	byName, noticed := make(map[overlay.Key]Detachment, s.count.Load()), make(map[overlay.Key]overlay.Time, len(s.noticed))
	for name, a := range l.layer.Unrooted() {
		since, known := s.noticed[name]
		if !known {
			since = l.clock
		}
		noticed[name] = since
		neverAttached := a.Fresh == 0 && !a.Attaching // so this is no change of parent
		if _, already := s.byName[name]; already || neverAttached || l.clock.Sub(since) >= detachedAfter {
			byName[name] = l.detachment(a)
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.byName, s.noticed = byName, noticed
	s.count.Store(int64(len(byName)))
}

// apply judges the names whose records have just changed without waiting for a check, so
// that the very first answer from such a record is marked rightly.
func (s *detachments) apply(l *loop, changes []overlay.Change) {
	if len(changes) == 0 {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, c := range changes {
		if a, held := l.layer.Attachment(c.Name); !held || a.Rooted {
			delete(s.byName, c.Name)
			delete(s.noticed, c.Name)
		} else if !a.Attaching {
			s.byName[c.Name] = l.detachment(a)
		}
	}
	s.count.Store(int64(len(s.byName)))
}

func (l *loop) detachment(a fresh.Attachment) Detachment {
	if a.Fresh == 0 {
		return Detachment{Publisher: a.Publisher}
	}
	return Detachment{a.Publisher, l.read.Add(a.Fresh.Sub(l.clock))}
}
