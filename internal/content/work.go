package content

import (
	"context"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// each calls do with 0 to n-1, on at most so many workers, until one call fails.
func each(ctx context.Context, n, workers int, do func(ctx context.Context, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var taken atomic.Int64
	for range min(n, workers) {
		group.Go(func() error {
			for {
				i := int(taken.Add(1) - 1)
				if i >= n {
					return nil
				}
				if err := context.Cause(ctx); err != nil {
					return err
				}
				if err := do(ctx, i); err != nil {
					return err
				}
			}
		})
	}
	return group.Wait()
}

// meter turns the work of many goroutines into progress reports that come one
// at a time and never go back.
type meter struct {
	report func(done, total int64) // may be nil

	mu          sync.Mutex
	done, total int64
}

func startMeter(total int64, report func(done, total int64)) *meter {
	m := &meter{report: report, total: total}
	m.add(0)
	return m
}

func (m *meter) add(n int64) {
	if m.report == nil {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.done += n
	m.report(m.done, max(m.done, m.total))
}
