package retain

import (
	"context"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/work"
)

// gcRestFactor is how many times as long as a collection took the node rests after it, so
// that a burst of versions is not held up by one collection for each.
const gcRestFactor = 4

func (m *Manager) scheduleGC() { signal(m.gcDue) }

func signal(due chan<- struct{}) {
	select {
	case due <- struct{}{}:
	default:
	}
}

// gcLoop starts by counting all roots, which is the only time that it reads every tree.
func (m *Manager) gcLoop(ctx context.Context, all map[owner]roots) {
	counts := newCounter(m.store)
	if len(all) > 1 { // there is more than the unfinished pins
		m.driver.DeclareProvider()
	}
	if _, err := counts.update(ctx, all); err != nil {
		return
	}
	m.driver.Announce(counts.rootKeys())
	for _, finding := range m.store.Findings() {
		m.log.Warn("the block store was damaged; whatever was intact is in use", "found", finding)
	}
	lapse := time.NewTicker(time.Hour)
	defer lapse.Stop()
	for ctx.Err() == nil {
		began := time.Now()
		if err := m.collect(ctx, counts); err != nil && ctx.Err() == nil {
			m.log.Warn("cannot free the blocks that are no longer kept", "err", err)
		}
		work.Sleep(ctx, gcRestFactor*time.Since(began))
		select {
		case <-m.gcDue:
		case <-m.store.Damaged():
			m.rereadUnfinished()
		case <-lapse.C:
			m.rereadUnfinished()
		case <-ctx.Done():
		}
	}
}

// collect counts the roots that have changed, frees the blocks that none leads to any more,
// and notes which trees are damaged.
func (m *Manager) collect(ctx context.Context, counts *counter) error {
	return m.store.Collect(func() (bool, error) {
		changed, err := m.takeChanges()
		if err != nil {
			return false, err
		}
		complete, err := counts.update(ctx, changed)
		if err != nil {
			return false, err
		}
		if len(changed) > 0 {
			m.driver.Announce(counts.rootKeys())
		}
		m.setDamage(counts.damage())
		return complete, nil
	})
}

// setDamage starts a repair if the list has changed.
func (m *Manager) setDamage(now []Damage) {
	before := m.Damage()
	m.damage.Store(&now)
	if !slices.EqualFunc(before, now, func(a, b Damage) bool { return a.Root == b.Root }) {
		signal(m.repairDue)
	}
}

// Damage lists the trees that are known to be damaged now. The caller must not change it.
func (m *Manager) Damage() []Damage {
	if all := m.damage.Load(); all != nil {
		return *all
	}
	return nil
}
