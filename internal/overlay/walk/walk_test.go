package walk

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

var site = simtest.Key("site")

func newWorld(t *testing.T, cfg Config, layer fresh.Config) *simtest.World {
	return simtest.New(t, simtest.LAN(1), func(env overlay.Env) *fresh.Layer {
		return fresh.New(layer, env, func(names overlay.Names) overlay.Router { return New(cfg, env, names) })
	})
}

func router(p *simtest.Peer) *Node { return p.Layer.Router().(*Node) }

// line is n peers in a row, as the thesis runs them.
func line(t *testing.T, n int, cfg Config) *simtest.World {
	w := newWorld(t, cfg, fresh.Thesis())
	for i := range n {
		if p := w.Join(nil); i > 0 {
			router(p).Know(w.Peers[i-1].Peer, nil)
			router(w.Peers[i-1]).Know(p.Peer, nil)
		}
	}
	return w
}

func oneWalk() Config {
	cfg := Thesis()
	cfg.Walks, cfg.FirstWalks = 1, 1
	return cfg
}

// wantRegular checks that links are mutual, and that nearly every peer has its fill.
func wantRegular(w *simtest.World, degree int) {
	links := 0
	for _, p := range w.Living() {
		peers := router(p).graph.peers
		for _, other := range peers {
			if o := w.PeerOf(other); !o.Up() || !router(o).graph.has(p.Peer) {
				w.Fatalf("peer %d has a one-way link to %d", p.Index(), o.Index())
			}
		}
		if links += len(peers); len(peers) < degree-2 || len(peers) > degree {
			w.Fatalf("peer %d has %d neighbours", p.Index(), len(peers))
		}
	}
	if mean := float64(links) / float64(len(w.Living())); mean < float64(degree)-0.5 {
		w.Fatalf("the mean degree is %.2f", mean)
	}
}

func TestGraphStaysRegularThroughJoinsExitsAndCrashes(t *testing.T) {
	cfg := Defaults(0)
	cfg.Degree = 8
	w := newWorld(t, cfg, fresh.Defaults())
	w.Grow(200)
	w.Run(2 * time.Minute)
	wantRegular(w, 8)

	for _, p := range w.Peers[:10] {
		p.Do(p.Layer.Quit)
		p.Crash()
		w.Run(100 * time.Millisecond) // far too soon for any repair
	}
	wantRegular(w, 8)

	for _, p := range w.Peers[10:50] {
		p.Crash()
	}
	w.Run(3 * time.Minute)
	wantRegular(w, 8)
}

func TestReplyLeavesCopiesAndUpdatesFollowThem(t *testing.T) {
	w := line(t, 7, oneWalk())
	w.Peers[6].Publish(site, 1)
	// Six hops out, a check-back and its answer at the fourth, and six hops back.
	if r := w.Peers[0].Resolve(site, overlay.Guarantee{Any: true}, 1); r.Hops != 6 || r.Back != 6 || w.Sent["walk.Walk"] != 14 {
		t.Errorf("got %+v, with %v", r, w.Sent)
	}
	w.Peers[6].Publish(site, 2)
	for i, p := range w.Peers[:6] {
		if s := p.TreePosition(site); s.Version != 2 || s.Parent != w.Peers[i+1].Peer || s.Depth != 6-i {
			t.Errorf("peer %d has %+v", i, s)
		}
	}
}

func TestCleanExitHandsOverParentAndChild(t *testing.T) {
	w := line(t, 3, oneWalk())
	reader, middle, master := w.Peers[0], w.Peers[1], w.Peers[2]
	master.Publish(site, 1)
	reader.Resolve(site, overlay.Guarantee{Any: true}, 1)
	middle.Do(middle.Layer.Quit)
	middle.Crash()
	w.Run(time.Second)
	master.Publish(site, 2)
	if s := reader.TreePosition(site); s.Version != 2 || s.Parent != master.Peer || !router(reader).graph.has(master.Peer) {
		t.Errorf("the reader has %+v", s)
	}
}

func TestForcingPassesStaleCopiesBy(t *testing.T) {
	w := line(t, 4, oneWalk())
	reader, master := w.Peers[0], w.Peers[3]
	master.Publish(site, 1)
	reader.Resolve(site, overlay.Guarantee{Any: true}, 1)
	w.Loss = 1
	master.Publish(site, 2)
	w.Loss = 0
	reader.Resolve(site, overlay.Guarantee{Any: true}, 1)
	reader.Resolve(site, overlay.Guarantee{Latest: true}, 2)
}

func TestWalksAreCancelledAtTheirNextCheck(t *testing.T) {
	cfg := Defaults(0)
	cfg.Degree, cfg.FirstWalks = 8, 16
	w := newWorld(t, cfg, fresh.Defaults())
	w.Grow(200)[0].Keep(site)
	w.Run(time.Minute)
	if r := w.Peers[100].Find(site, overlay.WantBlock); r.From != w.Peers[0].Peer {
		t.Fatalf("got %+v", r)
	}
	clear(w.Sent)
	if w.Run(time.Minute); w.Sent["walk.Walk"] > cfg.Walks*(cfg.CheckEvery+1) {
		t.Errorf("%d more steps were taken", w.Sent["walk.Walk"])
	}
}

func TestSmallNetworkCostsAtMostSixStepsAPeer(t *testing.T) {
	w := newWorld(t, Defaults(0), fresh.Defaults())
	w.Grow(12)
	w.Run(time.Minute)
	if w.Peers[3].Find(site, overlay.WantBlock); w.Sent["walk.Walk"] > 12*6 {
		t.Errorf("%d steps for 12 peers", w.Sent["walk.Walk"])
	}
}

func TestMiddlingNetworkIsNotSearchedForMaxHops(t *testing.T) {
	w := newWorld(t, Defaults(0), fresh.Defaults())
	w.Grow(100)
	w.Run(time.Minute)
	w.Delay = 300 * time.Microsecond
	if w.Peers[3].Find(site, overlay.WantBlock); w.Sent["walk.Walk"] > 100*40 {
		t.Errorf("%d steps for 100 peers", w.Sent["walk.Walk"])
	}
}

func TestReplySkipsTheCyclesOfItsWalk(t *testing.T) {
	n := New(Thesis(), overlay.Env{Self: 3, Rand: rand.New(rand.NewPCG(1, 1))}, overlay.NoNames{})
	n.Know(2, nil)
	var out overlay.Outbox
	reply := &Walk{Origin: 1, Stage: Returning, Path: []uint64{1, 2, 3, 4, 5, 3, 6}, Copy: overlay.Copy{Record: &overlay.Record{}}}
	n.Receive(0, overlay.Inbound{From: 6, Msg: reply}, &out)
	if out.Sends[0].To != 2 || !slices.Equal(reply.Path, []uint64{1, 2}) {
		t.Errorf("sent to %v, with the path %v", out.Sends[0].To, reply.Path)
	}
}
