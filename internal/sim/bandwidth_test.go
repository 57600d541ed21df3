package sim

import (
	"math"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

func linked(n *Network, up, down float64) *Node {
	node := n.Add()
	node.Start(new(kad.Node), nil) // which is never called
	node.Uplink.Rate, node.Downlink.Rate = up, down
	return node
}

func TestLinksAreSharedMaxMinFairly(t *testing.T) {
	n := New(Config{})
	sender, other := linked(n, 1000, 0), linked(n, 0, 0)
	slow, fast, shared := linked(n, 0, 100), linked(n, 0, 0), linked(n, 0, 600)
	// The slow receiver takes 100 and the shared one 300 from each, which leaves 600.
	for _, c := range []struct {
		from, to *Node
		bytes    int64
	}{{sender, slow, 1000}, {sender, fast, 6000}, {sender, shared, 3000}, {other, shared, 3000}} {
		n.Flow(c.from, c.to, c.bytes, func() {
			if got := time.Duration(n.Now()).Seconds(); math.Abs(got-10) > 0.2 {
				t.Errorf("%d bytes took %.2f s, want 10", c.bytes, got)
			}
		})
	}
	if n.Run(time.Minute); sender.Uplink.Bytes != 10000 || shared.Downlink.Bytes != 6000 {
		t.Errorf("%d bytes left, and %d arrived", sender.Uplink.Bytes, shared.Downlink.Bytes)
	}
}

func TestAStoppedFlowFreesItsShareAndMessagesTakeTheirs(t *testing.T) {
	n := New(Config{Connections: true})
	a, b := linked(n, 10_000, 0), linked(n, 0, 0)
	var ended time.Duration
	stopped := n.Flow(a, b, 1e9, func() { t.Error("a stopped flow ended") })
	n.Run(time.Second)
	n.Flow(a, b, 20_000, func() { ended = time.Duration(n.Now()) })
	n.Run(2 * time.Second)
	stopped.Stop()
	n.Transit(a, b, 10_000-handshakeBytes-packetOverhead)
	if n.Run(time.Minute); ended.Round(10*time.Millisecond) != 5*time.Second || stopped.Sent() != 20_000 {
		t.Errorf("it ended at %v, and the other sent %d", ended, stopped.Sent())
	}
}

func TestOnlyTheFirstMessagePaysForAConnection(t *testing.T) {
	n := New(Config{Delay: 10 * time.Millisecond, Connections: true})
	a, b := linked(n, 0, 0), linked(n, 0, 0)
	first := n.Transit(a, b, 1)
	n.Run(time.Second)
	if second := n.Transit(b, a, 1); first != 90*time.Millisecond || second != 10*time.Millisecond {
		t.Errorf("they took %v and %v", first, second)
	}
}
