package node

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

func TestNeighboursClaimsAreBounded(t *testing.T) {
	swarm := fetch.Swarm{Neighbours: []fetch.Neighbour{{Peer: 2, Received: math.MaxUint64}, {Peer: 1, Received: 7, Wants: 3}, {Peer: 3}}}
	for size, most := range map[int64]int64{100: 100, 0: maxClaim} {
		got := neighboursOf(Rollout{Swarm: swarm, Size: size}, map[overlay.Peer]string{1: "a", 2: "b"})
		if want := []Neighbour{{"a", 7, true}, {"b", most, false}}; !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	}
}

func TestOnlyAbsentContentBlamesItsPublisher(t *testing.T) {
	for cause, slow := range map[error]bool{live.ErrSlow: true, live.ErrUnavailable: false} {
		err := explainRead(fmt.Errorf("read a: %w", cause))
		if slices.Contains(mend.In(err), mend.AwaitSlowPeers) != slow || strings.Contains(err.Error(), "is running") == slow {
			t.Errorf("got %v", err)
		}
	}
}
