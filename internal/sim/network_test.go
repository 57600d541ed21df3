package sim

import (
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestEventsHappenInOrderOfTimeAndThenOfScheduling(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		// Some of these ticks share a slot of the queue's table.
		ticks := rapid.SliceOfN(rapid.SampledFrom([]int{0, 1, 2, 1 << 14, 1<<14 + 1, 1 << 20}), 0, 300).Draw(t, "ticks")
		net := New(Config{})
		var got, want [][2]int
		for i, tick := range ticks {
			want = append(want, [2]int{tick, i})
			net.After(time.Duration(tick)*Tick, func() {
				got = append(got, [2]int{int(time.Duration(net.Now()) / Tick), i})
			})
		}
		net.Run(time.Hour)
		slices.SortStableFunc(want, func(a, b [2]int) int { return a[0] - b[0] })
		if !slices.Equal(got, want) {
			t.Fatalf("got %v, want %v", got, want)
		}
	})
}

type note struct{}

func (*note) Weight() int { return 10 }

// listener is a machine that counts what happens to it.
type listener struct{ congested, wakes, downs int }

func (*listener) Meet(overlay.Time, overlay.Peer, *overlay.Outbox)    {}
func (*listener) Quit(overlay.Time, *overlay.Outbox)                  {}
func (l *listener) Wake(overlay.Time, overlay.Token, *overlay.Outbox) { l.wakes++ }
func (l *listener) Down(overlay.Time, overlay.Peer, *overlay.Outbox)  { l.downs++ }
func (l *listener) Receive(_ overlay.Time, in overlay.Inbound, _ *overlay.Outbox) {
	if in.Congested {
		l.congested++
	}
}

func start(net *Network) (*Node, *listener) {
	node, l := net.Add(), new(listener)
	node.Start(l, nil)
	return node, l
}

func burst(from, to *Node, n int) {
	from.Do(func(_ overlay.Time, out *overlay.Outbox) {
		for range n {
			out.Send(to.Peer, &note{})
		}
	})
	from.net.Run(time.Second)
}

func TestFullInboxDropsAndSaysSoFirst(t *testing.T) {
	net := New(Config{Delay: time.Millisecond, Service: time.Millisecond, Inbox: 8})
	a, _ := start(net)
	b, heard := start(net)
	burst(a, b, 20)
	// One is served at once and eight wait; the first two of those see 7 and 6 behind them.
	if b.Received != 9 || b.ReceivedBytes != 90 || b.Overflowed != 11 || heard.congested != 2 {
		t.Errorf("%d received (%d bytes), %d dropped, %d congested", b.Received, b.ReceivedBytes, b.Overflowed, heard.congested)
	}
}

func TestLossAndPartition(t *testing.T) {
	net := New(Config{Seed: 1, Delay: time.Millisecond, Loss: 0.25})
	a, _ := start(net)
	b, _ := start(net)
	if burst(a, b, 4000); b.Received < 2900 || b.Received > 3100 {
		t.Errorf("%d of 4000 arrived, want about 3000", b.Received)
	}
	b.Side = 1
	if burst(b, a, 100); a.Received != 0 {
		t.Errorf("%d crossed a partition", a.Received)
	}
}

func TestOnlyAKilledPeerIsReportedDown(t *testing.T) {
	net := New(Config{Delay: time.Millisecond})
	a, heard := start(net)
	b, _ := start(net)
	b.Crash()
	if burst(a, b, 1); heard.downs != 0 {
		t.Error("a crash was reported")
	}
	b.Kill()
	if burst(a, b, 1); heard.downs != 1 {
		t.Error("a kill was not reported")
	}
}

func TestTimersDieWithTheirNode(t *testing.T) {
	net := New(Config{})
	a, heard := start(net)
	a.Do(func(now overlay.Time, out *overlay.Outbox) { out.Wake(now.Add(time.Second), 1) })
	a.Start(heard, nil)
	if net.Run(time.Minute); heard.wakes != 0 {
		t.Error("a timer outlived a restart")
	}
}
