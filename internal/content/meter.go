package content

import "sync"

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
