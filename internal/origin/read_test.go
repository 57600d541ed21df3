package origin

import (
	"context"
	"sync/atomic"
	"testing"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/overlay"
	overlayfetch "github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
)

// congested is a network whose first readers of blocks stall, and that loses the question after the first stall.
type congested struct {
	Network
	stalls int64
	made   atomic.Int64
	lost   atomic.Bool
}

type stalled struct{}

func (stalled) Get(context.Context, block.Key) ([]byte, error) { return nil, overlayfetch.ErrSlow }

func (c *congested) CacheReader(root block.Key, holders []overlay.Peer) block.Getter {
	if c.made.Add(1) <= c.stalls {
		return stalled{}
	}
	return c.Network.CacheReader(root, holders)
}

func (c *congested) AskFront(ctx context.Context, q front.Query) (front.Outcome, error) {
	if c.made.Load() > 0 && !c.lost.Swap(true) {
		return front.Outcome{}, front.ErrNoFront
	}
	return c.Network.AskFront(ctx, q)
}

func TestAReadOutlastsAFullLinkToItsFront(t *testing.T) {
	t.Parallel()
	body := noise(1, pieceSize)
	first, gateway := pair(t, newPage(body, control, anHour).serve)
	first.wantBytes(first.request("/"), body)
	link := &congested{Network: gateway.driver, stalls: 2 * maxSetbacks}
	gateway.edge = NewEdge(link, roomy, gateway.work)
	gateway.wantBytes(gateway.request("/"), body)
	if !link.lost.Load() {
		t.Error("no question was lost")
	}
	first.wantRequests(1)
}
