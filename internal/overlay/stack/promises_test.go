package stack_test

import (
	"cmp"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

var session overlay.Guarantee

// warm has the first peer publish version 1, and every peer read it.
func warm(w *simtest.World) (publisher *simtest.Peer) {
	w.Peers[0].Publish(site, 1)
	for _, p := range w.Peers {
		p.Resolve(site, session, 1)
	}
	w.Run(5 * time.Second)
	return w.Peers[0]
}

func wantServing(w *simtest.World, version uint64, peers ...*simtest.Peer) {
	for _, p := range peers {
		if p.Serving(site) != version {
			w.Fatalf("peer %d has %+v, want version %d", p.Index(), p.TreePosition(site), version)
		}
	}
}

func TestNameOutlivesItsPublisherByThirtyDays(t *testing.T) {
	if testing.Short() {
		t.Skip("a month of upkeep takes some seconds")
	}
	forEachNetwork(t, []int{3}, func(_ *testing.T, w *simtest.World) {
		w.Peers[0].Publish(site, 1)
		w.Peers[0].Kill()
		w.Send = nil // no transcript, for speed
		// Nobody reads it, and every peer is replaced along the way.
		for _, leaver := range []int{1, 2, 3} {
			w.Run(10 * 24 * time.Hour)
			w.Join(w.Peers[len(w.Peers)-1])
			w.Run(2 * time.Hour)
			w.Peers[leaver].Kill()
		}
		w.Grow(1)[0].Resolve(site, session, 1)
	})
}

func TestNamePublishedAloneIsHandedToThoseWhoJoin(t *testing.T) {
	forEachNetwork(t, []int{1}, func(_ *testing.T, w *simtest.World) {
		w.Peers[0].Publish(site, 1)
		w.Grow(6)
		w.Run(10 * time.Second)
		w.Peers[0].Kill()
		w.Run(time.Minute)
		w.Peers[6].Resolve(site, session, 1)
	})
}

func TestNamePublishedWhileItsHoldersAreSlowIsPlacedAgain(t *testing.T) {
	w := simtest.New(t, simtest.LAN(1), build("kad", stack.Freshness("kad")))
	w.Grow(40)
	w.Run(time.Minute)
	publisher := slices.MaxFunc(w.Peers, func(a, b *simtest.Peer) int {
		return cmp.Compare(uint64(a.Peer)^site.Point(), uint64(b.Peer)^site.Point())
	})
	publisher.Side = 1
	publisher.Begin(publisher.Publishing(site, 1), func(overlay.Result) {})
	w.Run(11 * time.Second)
	publisher.Side = 0
	w.Run(30 * time.Second)
	publisher.Kill()
	w.Living()[0].Resolve(site, session, 1)
}

func TestAnIdleChildSeldomAnswersAndASilentOneIsLetGo(t *testing.T) {
	forEachNetwork(t, []int{2}, func(_ *testing.T, w *simtest.World) {
		publisher, heartbeats, acks := warm(w), 0, 0
		w.Send = func(_, _ *sim.Node, msg overlay.Message) bool {
			switch msg.(type) {
			case *fresh.Heartbeat:
				heartbeats++
			case *fresh.HeartbeatAck:
				acks++
			}
			return true
		}
		if w.Run(5 * time.Minute); heartbeats != 100 || acks < 10 || acks > 13 || publisher.TreePosition(site).Children != 1 {
			w.Fatalf("%d heartbeats had %d acks, and left %+v", heartbeats, acks, publisher.TreePosition(site))
		}
		w.Peers[1].Side = 1
		if w.Run(40 * time.Second); publisher.TreePosition(site).Children != 0 {
			w.Fatalf("a silent child is still there")
		}
	})
}

func TestPeerCatchesUpWithinTenSecondsOfComingBack(t *testing.T) {
	for name, leave := range map[string]func(p, through *simtest.Peer) (comeBack func()){
		"partitioned": func(p, _ *simtest.Peer) func() {
			p.Side = 1
			return func() { p.Side = 0 }
		},
		"stopped": func(p, through *simtest.Peer) func() {
			stored := p.TreePosition(site).Record
			p.Kill()
			return func() {
				p.Restart(through)
				p.Do(func(now overlay.Time, out *overlay.Outbox) { p.Layer.Restore(now, stored, out) })
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			forEachNetwork(t, []int{12}, func(_ *testing.T, w *simtest.World) {
				publisher, away := warm(w), w.Peers[7]
				comeBack := leave(away, w.Peers[3])
				for version := uint64(2); version <= 51; version++ {
					publisher.Publish(site, version)
					w.Run(3 * time.Second)
				}
				comeBack()
				w.Run(10 * time.Second)
				wantServing(w, 51, w.Peers...)
			})
		})
	}
}

func TestWithholdingParentDelaysAVersionByAMinuteAtMost(t *testing.T) {
	forEachRouter(t, func(t *testing.T, router string) {
		cfg := stack.Freshness(router)
		cfg.MaxChildren = 2
		w := simtest.New(t, simtest.LAN(1), build(router, cfg))
		w.Grow(30)
		publisher := warm(w)
		var liar *simtest.Peer
		for _, p := range w.Peers {
			if s := p.TreePosition(site); s.Depth == 1 && s.Children > 0 {
				liar = p
			}
		}
		// It keeps up its heartbeats, and neither takes nor passes on anything else. Nor does the
		// router spread the version.
		w.Lose = func(from, to *simtest.Peer, msg overlay.Message) bool {
			switch msg.(type) {
			case *fresh.Heartbeat, *fresh.HeartbeatAck, *fresh.Attach, *fresh.Refer, *fresh.Leave:
				return false
			case *fresh.Update, *fresh.Ask, *fresh.Tell:
				return from == liar || to == liar
			}
			return from == publisher
		}
		publisher.Publish(site, 2)
		behind := 0
		for _, p := range w.Peers {
			if p != liar && p.Serving(site) == 1 {
				behind++
			}
		}
		if behind == 0 {
			t.Fatal("nothing was withheld")
		}
		w.Run(time.Minute)
		for _, p := range w.Peers {
			if p != liar {
				wantServing(w, 2, p)
			}
		}
	})
}

func TestRivalsWithOneVersionNumberConverge(t *testing.T) {
	forEachNetwork(t, []int{4, 40}, func(_ *testing.T, w *simtest.World) {
		first, second := warm(w), w.Peers[len(w.Peers)-1]
		for _, p := range w.Peers[len(w.Peers)/2:] {
			p.Side = 1
		}
		w.Run(time.Minute)
		for _, p := range []*simtest.Peer{first, second} {
			p.Publish(site, 2)
			p.Layer.Share(w.Now(), site)
		}
		w.Run(time.Minute)
		for _, p := range w.Peers {
			p.Side = 0
		}
		w.Run(2 * time.Minute)
		winner := first.TreePosition(site).Record
		for _, p := range w.Peers {
			if s := p.TreePosition(site); s.Version != 2 || s.Record.Publisher != winner.Publisher || !s.Rooted {
				w.Fatalf("peer %d of %d has %+v", p.Index(), len(w.Peers), s)
			}
		}
	})
}
