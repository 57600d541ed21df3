package fetch

import (
	"cmp"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// enqueue has a fetch wait until one of its reader's sources has room. Each source takes
// the next block as it finishes one, so they share a large read by their speeds.
func (m *Machine) enqueue(now overlay.Time, f *fetch) {
	r := f.reader
	if f.swarm != nil { // a probe, which its reader's other blocks wait for
		m.consider(now, f, false, r.sources...)
		return
	}
	if f.admitted { // it is back for another try
		f.admitted, r.underWay = false, r.underWay-f.size
	}
	// In order of asking, though a side step has kept it out of the queue for a while.
	at, _ := slices.BinarySearchFunc(r.queue, f, bySerial)
	if f.queued, r.queue = true, slices.Insert(r.queue, at, f); !slices.Contains(m.queued, r) {
		m.queued = append(m.queued, r)
	}
}

// drainQueues lets go the fetches that there is room for.
func (m *Machine) drainQueues(now overlay.Time, out *overlay.Outbox) {
	for _, r := range m.queued {
		for len(r.queue) > 0 {
			f := r.queue[0]
			if f.index >= 0 && !m.dequeue(now, f, out) {
				break
			}
			r.queue = r.queue[1:]
		}
		if len(r.queue) >= discoverAt {
			m.discover(now, r, out)
		}
	}
	if m.queued = slices.DeleteFunc(m.queued, func(r *Reader) bool { return len(r.queue) == 0 }); len(m.queued) > 0 {
		m.wakeAt(now.Add(queueCheck), out)
	}
}

// dequeue starts a fetch at the source that should deliver it soonest, with the others to
// fall back on. With no source to ask, a reader searches for more blocks at once the more
// it has found.
func (m *Machine) dequeue(now overlay.Time, f *fetch, out *overlay.Outbox) bool {
	r := f.reader
	r.dialling = slices.DeleteFunc(r.dialling, func(peer overlay.Peer) bool {
		connected := m.links.Connected(peer)
		if connected {
			r.addSource(peer)
		}
		return connected
	})
	best, usable, soonest := overlay.Nobody, false, Forever
	for _, peer := range r.sources {
		if p := m.pipelineTo(peer); !m.backoff.has(now, peer) {
			usable = true
			if wait, ok := m.waitAt(now, p, f.wireSize()); ok && wait < soonest {
				best, soonest = peer, wait
			}
		}
	}
	if r.underWay > 0 && (usable && best == overlay.Nobody || !usable && r.underWay >= fullBlock+r.received) {
		return false
	}
	if best != overlay.Nobody {
		m.consider(now, f, false, best)
	}
	m.consider(now, f, false, r.sources...)
	f.queued, f.admitted, r.underWay = false, true, r.underWay+f.size
	m.advance(now, f, out)
	return true
}

// waitAt is how soon a source would deliver one more block, if it may be asked. One that has
// not been measured is taken to be as fast as is usual.
func (m *Machine) waitAt(now overlay.Time, p *pipeline, size int64) (_ time.Duration, ok bool) {
	if !m.hasRoom(now, p) {
		return 0, false
	}
	left, rate := m.flow(now, p)
	return timeFor(left+size, cmp.Or(rate, float64(m.usualRate), fullBlock)), true
}

// discover looks for more sources for a read that has proved large.
func (m *Machine) discover(now overlay.Time, r *Reader, out *overlay.Outbox) {
	if r.discovered {
		return
	}
	r.discovered = true
	m.find(now, overlay.Query{Key: r.root, Want: overlay.WantSources}, out, func(now overlay.Time, found overlay.Result, out *overlay.Outbox) {
		for _, peer := range found.Providers[:min(len(found.Providers), maxSources)] {
			switch {
			case peer == m.self:
			case r.swarm != nil && len(r.swarm.providers) > 0:
				m.enrol(now, r.swarm, peer, false, out)
			default:
				r.dialling, out.Dials = append(r.dialling, peer), append(out.Dials, peer)
			}
		}
	})
}
