package tree

import (
	"context"
	"sync"

	"github.com/freshet-p2p/freshet/internal/block"
)

// WithTotal gives reports the total that a root states, which is 0 if it states none. A root
// may understate, so a total is never less than what is done. progress may be nil.
func WithTotal(progress func(done, total int64), stated int64) func(done, total int64) {
	switch {
	case progress == nil:
		return nil
	case stated <= 0:
		return func(done, _ int64) { progress(done, 0) }
	}
	return func(done, _ int64) { progress(done, max(done, stated)) }
}

// Metered returns the getter and the progress function for a reader that reports what it has
// written. progress, unless nil, then also hears of blocks that came ahead of their turn. A
// swarm sends them in any order, so the reader would else seem to stand still.
func Metered(blocks block.Getter, progress func(done, total int64)) (block.Getter, func(done, total int64)) {
	if progress == nil {
		return blocks, nil
	}
	m := &meter{blocks: blocks, progress: progress, seen: map[uint64]struct{}{}}
	return m, m.wrote
}

type meter struct {
	blocks   block.Getter
	progress func(done, total int64)

	mu                   sync.Mutex
	seen                 map[uint64]struct{} // by point
	arrived, done, total int64
	begun                bool // the reader has reported, so total is known if it ever will be
}

func (m *meter) Get(ctx context.Context, key block.Key) ([]byte, error) {
	data, err := m.blocks.Get(ctx, key)
	m.mu.Lock()
	defer m.mu.Unlock()
	if _, seen := m.seen[key.Point()]; err != nil || seen {
		return data, err
	}
	m.seen[key.Point()] = struct{}{}
	m.arrived += int64(len(data))
	ahead := m.arrived
	if m.total > 0 {
		ahead = min(ahead, m.total-1) // only the reader can say that all is done
	}
	if m.begun && ahead > m.done {
		m.done = ahead
		m.progress(m.done, m.total)
	}
	return data, nil
}

func (m *meter) wrote(done, total int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.begun, m.done, m.total = true, max(m.done, done), total
	m.progress(m.done, total)
}
