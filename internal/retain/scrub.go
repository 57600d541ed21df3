package retain

import (
	"context"
	"errors"
	"time"

	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// A scrub reads scrubRate bytes a second, where a block counts as at least leastScrubbed.
	scrubRate     = 4 << 20
	leastScrubbed = 16 << 10
	// It then rests for scrubRestFactor times as long as it took, within these bounds.
	scrubRestFactor = 100
	shortestRest    = 15 * time.Second
	longestRest     = 7 * 24 * time.Hour
)

// scrubLoop reads all kept blocks again and again, so that rot is found while peers have a copy.
func (m *Manager) scrubLoop(ctx context.Context) {
	for rest := shortestRest; work.Sleep(ctx, rest); {
		var bytes int64
		m.store.Scrub(func(length int64, err error) bool {
			if errors.Is(err, store.ErrCorrupt) {
				m.log.Warn("a kept block has rotted, and will be fetched again", "err", err)
			} else if err != nil {
				m.log.Warn("a kept block cannot be read; check the disk", "err", err)
			}
			seconds := bytes / scrubRate
			bytes += max(length, leastScrubbed)
			return bytes/scrubRate == seconds || work.Sleep(ctx, time.Second)
		})
		rest = min(max(time.Duration(bytes/scrubRate)*scrubRestFactor*time.Second, shortestRest), longestRest)
	}
}
