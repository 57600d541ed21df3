package gateway

import (
	"context"
	"strconv"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

func (n *node) Detached(names.Name) (time.Time, bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.fresh, !n.fresh.IsZero()
}

func TestStaleHeaderIsNeverReplayed(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a", "b": "b"})
	freshAt := func(at time.Time) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.fresh = at
	}
	n.do("GET /ipns/NAME/a").with("Freshet-Stale", "")
	freshAt(time.Now().Add(-time.Hour))
	for _, path := range []string{"/ipns/NAME/a", "/ipns/NAME/b", "/ipns/NAME/absent"} {
		if age, _ := strconv.Atoi(n.do("GET " + path).header.Get("Freshet-Stale")); age < 3600 || age >= 7200 {
			t.Errorf("%s is stale by %d s, want an hour", path, age)
		}
	}
	n.do("GET /ipfs/ROOT/a").with("Freshet-Stale", "")
	freshAt(time.Time{})
	n.do("GET /ipns/NAME/b").with("Freshet-Stale", "")
}

func TestOnlyWhatIsOutOfReachIsWorthARetry(t *testing.T) {
	for err, retry := range map[error]string{fetch.ErrUnreachable: "5", fetch.ErrUnavailable: ""} {
		n := newNode(t, map[string]string{"a": "a"})
		n.onGet = func(context.Context, block.Key) error { return err }
		n.do("GET /ipns/NAME/a").says(504, err.Error()).with("Retry-After", retry)
	}
}
