package retain

import (
	"context"
	"fmt"
	"sync"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
)

var errNoRoom = fmt.Errorf("it does not fit in what this node holds for others; %w", mend.HoldMore)

// quota shares the space for replicas among those that are held and those being fetched. A
// name counts with the larger of its two, so the limit holds however each fetch ends.
type quota struct {
	mu           sync.Mutex
	held         map[names.Name]int64
	reservations map[names.Name]*reservation
	heldBytes    int64
	growth       int64 // what the reservations add to heldBytes
}

// reservation is the space that a name's fetch has taken so far.
type reservation struct {
	bytes  int64
	growth int64 // beyond the name's replica
	cancel context.CancelCauseFunc
	whole  bool // nothing is left to fetch, so it gives way to no other
}

// reserve begins a name's fetch, which keeps the space of one that it replaces. cancel is
// called if another fetch takes that space.
func (q *quota) reserve(name names.Name, cancel context.CancelCauseFunc) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.reservations == nil {
		q.reservations = map[names.Name]*reservation{}
	}
	r := &reservation{cancel: cancel}
	if replaced := q.reservations[name]; replaced != nil {
		r.growth = replaced.growth
	}
	q.reservations[name] = r
}

// grow adds to a reservation. Where fetches do not fit together the largest gives way, so
// that one which is stuck, or will never fit, keeps out no smaller one.
func (q *quota) grow(name names.Name, bytes, limit int64) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	r := q.reservations[name]
	if r == nil {
		return errNoRoom
	}
	r.bytes += bytes
	if q.heldBytes-q.held[name]+r.bytes > limit {
		q.remove(name)
		return errNoRoom
	}
	more := max(r.bytes-q.held[name]-r.growth, 0)
	r.growth, q.growth = r.growth+more, q.growth+more
	for more > 0 && q.heldBytes+q.growth > limit {
		largest := name
		for other, o := range q.reservations {
			if !o.whole && o.growth > q.reservations[largest].growth {
				largest = other
			}
		}
		cancel := q.reservations[largest].cancel
		if q.remove(largest); largest == name {
			return errNoRoom
		}
		cancel(errNoRoom)
	}
	return nil
}

// complete makes a reservation safe from other fetches, unless one has taken its space,
// and returns its size.
func (q *quota) complete(name names.Name) (bytes int64, err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	r := q.reservations[name]
	if r == nil {
		return 0, errNoRoom
	}
	r.whole = true
	return r.bytes, nil
}

// settle sets the size of a name's replica, and ends its reservation in the same step.
func (q *quota) settle(name names.Name, bytes int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.held == nil {
		q.held = map[names.Name]int64{}
	}
	q.remove(name)
	q.heldBytes += bytes - q.held[name]
	if q.held[name] = bytes; bytes == 0 {
		delete(q.held, name)
	}
}

// release ends a name's reservation, if it has one.
func (q *quota) release(name names.Name) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.remove(name)
}

func (q *quota) remove(name names.Name) {
	if r := q.reservations[name]; r != nil {
		delete(q.reservations, name)
		q.growth -= r.growth
	}
}
