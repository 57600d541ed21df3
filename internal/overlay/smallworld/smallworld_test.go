package smallworld

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

func newWorld(t *testing.T, cfg Config) *simtest.World {
	return simtest.New(t, simtest.LAN(1), func(env overlay.Env) *fresh.Layer {
		return fresh.New(fresh.Defaults(), env, func(names overlay.Names) overlay.Router { return New(cfg, env, names) })
	})
}

func router(p *simtest.Peer) *Node { return p.Layer.Router().(*Node) }

// figureOne is the paper's Figure 1: A asks for key 8, B first tries the dead end C, and
// then D, which knows that E has it.
func figureOne(t *testing.T, cfg Config) (w *simtest.World, key overlay.Key) {
	cfg.InsertHTL = 0
	w, key = newWorld(t, cfg), overlay.KeyAt(8)
	a, b, c, d, e := w.Join(nil), w.Join(nil), w.Join(nil), w.Join(nil), w.Join(nil)
	e.Keep(key)
	router(a).routes.add(5, b.Peer, 9)
	router(b).routes.add(9, c.Peer, 9)
	router(b).routes.add(11, d.Peer, 9)
	router(d).routes.add(8, e.Peer, 9)
	return w, key
}

func TestRequestBacktracksAndIsCachedOnTheWayBack(t *testing.T) {
	w, key := figureOne(t, Paper())
	holder := w.Peers[4].Peer
	if r := w.Peers[0].Find(key, overlay.WantBlock); r.From != holder || r.Hops != 4 {
		t.Fatalf("got %+v", r)
	}
	for i, onPath := range []bool{true, true, false, true} {
		n := router(w.Peers[i])
		routed := slices.ContainsFunc(n.routes.entries, func(r route) bool { return r.point == 8 && r.peer == holder })
		if n.store.Has(key) != onPath || routed != onPath {
			t.Errorf("peer %d: cached %v, routed %v", i, n.store.Has(key), routed)
		}
	}
}

func TestLoopCostsAHopUnlessBouncesAreFree(t *testing.T) {
	for _, free := range []bool{false, true} {
		cfg := Paper()
		cfg.HTL, cfg.FreeBounce = 4, free
		w, key := figureOne(t, cfg)
		router(w.Peers[2]).routes.add(7, w.Peers[0].Peer, 9) // C leads back to A
		if r := w.Peers[0].Find(key, overlay.WantBlock); errors.Is(r.Err, overlay.ErrNotFound) == free {
			t.Errorf("with free bounces %v, got %+v", free, r)
		}
	}
}

func TestInsertIsCachedAlongItsPathForItsHops(t *testing.T) {
	cfg := Paper()
	cfg.InsertHTL = 2
	w, key := newWorld(t, cfg), simtest.Key("file")
	for i := range 4 {
		if p := w.Join(nil); i > 0 {
			router(w.Peers[i-1]).routes.add(1, p.Peer, 9)
		}
	}
	w.Peers[0].Keep(key)
	w.Run(time.Second)
	for i, want := range []bool{false, true, true, false} {
		if got := router(w.Peers[i]).store.Has(key); got != want {
			t.Errorf("peer %d: cached %v", i, got)
		}
	}
}

func TestFullDatastoreAdmitsByDistanceFromItsSeed(t *testing.T) {
	for _, c := range []struct {
		replacement  Replacement
		p, near, far float64
	}{{LRU, 0, 1, 1}, {Cluster, 0, 1, 0}, {Cluster, 0.3, 1, 0.3}, {Kleinberg, 0, 1, 0.25}} {
		cfg := Paper()
		cfg.Store, cfg.Replacement, cfg.P = 1, c.replacement, c.p
		n := New(cfg, overlay.Env{Self: 1000, Rand: rand.New(rand.NewPCG(1, 1))}, overlay.NoNames{})
		n.store.Add(overlay.KeyAt(1100), 1, nil)
		for point, want := range map[uint64]float64{950: c.near, 700: c.far} {
			taken := 0.0
			for range 10_000 {
				if n.admits(overlay.KeyAt(point)) {
					taken += 1e-4
				}
			}
			if math.Abs(taken-want) > 0.02 {
				t.Errorf("%+v took %.2f of the keys at %d", c, taken, point)
			}
		}
	}
}

func TestRingFormsAndMendsAndKeepsRequestsShort(t *testing.T) {
	w := newWorld(t, Defaults(0))
	provider := w.Grow(300)[0]
	var keys []overlay.Key
	for i := range 200 {
		keys = append(keys, simtest.Key(fmt.Sprint(i)))
	}
	provider.Keep(keys...)
	w.Run(time.Minute)
	for _, p := range w.Peers[200:230] {
		p.Crash()
	}
	w.Run(3 * time.Minute)

	living := w.Living()
	slices.SortFunc(living, func(a, b *simtest.Peer) int { return int(a.Peer>>1) - int(b.Peer>>1) })
	hops := 0
	for i, p := range living {
		if next := living[(i+1)%len(living)]; router(p).ring.links[0].peer != next.Peer {
			w.Fatalf("peer %d is not linked to the next", p.Index())
		}
		r := p.Find(keys[i%len(keys)], overlay.WantBlock)
		if hops += r.Hops; r.Err != nil {
			w.Fatalf("peer %d: %v", p.Index(), r.Err)
		}
	}
	if mean := float64(hops) / float64(len(living)); mean > 4 {
		t.Errorf("a request takes %.1f hops", mean)
	}
}

func TestRequestDoesNotNameItsOriginator(t *testing.T) {
	w := newWorld(t, Defaults(0))
	origin, relayed := w.Grow(30)[7], 0
	w.Lose = func(_, _ *simtest.Peer, msg overlay.Message) bool {
		if m, ok := msg.(*Request); ok {
			if relayed++; m.Source != overlay.Nobody || slices.Contains(m.Visited, uint64(origin.Peer)) {
				t.Errorf("%+v names it", m)
			}
		}
		return false
	}
	if origin.Find(simtest.Key("nothing"), overlay.WantBlock); relayed < 20 {
		t.Errorf("it was relayed %d times", relayed)
	}
}

func TestReplyWithProvidersButNoRecordDoesNotAnswerAName(t *testing.T) {
	w := newWorld(t, Defaults(0))
	reader := w.Grow(2)[0]
	w.Lose = func(from, _ *simtest.Peer, msg overlay.Message) bool {
		if m, ok := msg.(*Reply); ok {
			m.Providers = []overlay.Peer{from.Peer}
		}
		return false
	}
	if r := reader.Await(reader.Resolving(simtest.Key("site"), overlay.Guarantee{})); !errors.Is(r.Err, overlay.ErrNotFound) {
		t.Errorf("got %+v", r)
	}
}

func TestFloodOfRequestsLeavesRoomForOthers(t *testing.T) {
	var relays relaySet
	for id := range uint64(2 * maxRelays) {
		relays.open(&relay{id: id, upstream: 7})
	}
	if len(relays.byID) != maxRelaysEach || !relays.open(&relay{id: 1 << 40, upstream: 8}) || !relays.open(&relay{id: 1 << 41}) {
		t.Errorf("it holds %d", len(relays.byID))
	}
}

func TestOriginatorGoesRoundAPeerThatAcceptsAndStalls(t *testing.T) {
	w, key := newWorld(t, Defaults(0)), simtest.Key("block")
	reader, provider := w.Grow(3)[0], w.Peers[1]
	provider.Keep(key)
	w.Run(time.Second)
	stalled := false
	w.Lose = func(_, to *simtest.Peer, msg overlay.Message) bool {
		m, ok := msg.(*Request)
		if !ok || stalled {
			return false
		}
		stalled = true
		to.Do(func(_ overlay.Time, out *overlay.Outbox) { out.Send(reader.Peer, &Accepted{ID: m.ID}) })
		return true
	}
	began := w.Now()
	if r := reader.Find(key, overlay.WantBlock); r.From != provider.Peer || w.Now().Sub(began) > time.Second {
		t.Errorf("got %+v after %v", r, w.Now().Sub(began))
	}
}
