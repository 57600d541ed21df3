package node

import (
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestLossesAreLoggedOnce(t *testing.T) {
	var text strings.Builder
	record := &overlay.Record{Publisher: 1}
	l := lossLog{log: slog.New(slog.NewTextHandler(&text, nil)), describe: overlay.Peer.String, held: func(overlay.Key) *overlay.Record { return record }}
	look := func(names, publishers, wantLines int, want string) {
		t.Helper()
		detached := map[overlay.Key]live.Detachment{}
		for i := range names {
			detached[overlay.Key{byte(i), byte(i >> 8)}] = live.Detachment{Publisher: overlay.Peer(1 + i%publishers)}
		}
		l.publishers(time.Now(), detached)
		if got := text.String(); strings.Count(got, "\n") != wantLines || !strings.Contains(got, want) {
			t.Errorf("%d names of %d publishers logged %q, want %d lines with %q", names, publishers, got, wantLines, want)
		}
		text.Reset()
	}
	look(2000, 1, 1, "names=2000")
	look(3000, 1, 0, "")
	look(1, 1, 0, "")
	look(0, 1, 1, "regained a publisher")
	look(0, 1, 0, "")
	look(2000, 108, maxPublisherLines+1, "count=100")
	record = nil // evicted, which is not regained
	look(0, 1, 0, "")

	l.alone(time.Now())
	l.alone(time.Now())
	l.rejoined(time.Now(), 1)
	look(0, 1, 2, "no longer alone")
}
