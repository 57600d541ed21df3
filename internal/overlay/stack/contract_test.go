package stack_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

// These tests are the contract of [overlay.Router]: what every router must do.

const cacheItems = 10

var site = simtest.Key("site")

func build(router string, cfg fresh.Config) simtest.Stack {
	return func(env overlay.Env) *fresh.Layer { return stack.New(router, cfg, cacheItems, env) }
}

func forEachRouter(t *testing.T, test func(t *testing.T, router string)) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) {
			t.Parallel()
			test(t, router)
		})
	}
}

// forEachNetwork runs a story on each router, in networks of several sizes.
func forEachNetwork(t *testing.T, sizes []int, story func(t *testing.T, w *simtest.World)) {
	forEachRouter(t, func(t *testing.T, router string) {
		for _, n := range sizes {
			w := simtest.New(t, simtest.LAN(uint64(n)), build(router, stack.Freshness(router)))
			w.Grow(n)
			w.Run(20 * time.Second)
			story(t, w)
		}
	})
}

var everySize = []int{1, 2, 5, 12, 100}

func blocks(n int) (keys []overlay.Key) {
	for i := range n {
		keys = append(keys, simtest.Key(fmt.Sprint("block ", i)))
	}
	return keys
}

func TestKeptBlocksAreFoundThoughTheyExceedEveryCache(t *testing.T) {
	forEachNetwork(t, everySize, func(_ *testing.T, w *simtest.World) {
		provider, keys := w.Peers[len(w.Peers)/2], blocks(300)
		provider.Keep(keys...)
		w.Run(time.Minute)
		for i, key := range keys {
			p := w.Peers[i%len(w.Peers)]
			if r := p.Read(key); r.Err != nil || !r.Has && !slices.Contains(r.Providers, provider.Peer) {
				w.Fatalf("peer %d of %d, looking for key %d, got %+v", p.Index(), len(w.Peers), i, r)
			}
		}
	})
}

func TestNamesAreFoundAndUpdatesPushed(t *testing.T) {
	forEachNetwork(t, everySize, func(_ *testing.T, w *simtest.World) {
		publisher := w.Peers[len(w.Peers)/2]
		publisher.Publish(site, 1)
		for _, p := range w.Peers {
			p.Resolve(site, overlay.Guarantee{}, 1)
		}
		w.Run(time.Second)
		publisher.Publish(site, 2)
		for _, p := range w.Peers {
			if p.Serving(site) != 2 {
				w.Fatalf("peer %d of %d has %+v", p.Index(), len(w.Peers), p.TreePosition(site))
			}
			p.Resolve(site, overlay.Guarantee{Latest: true}, 2)
			p.Resolve(site, overlay.Guarantee{Version: 1}, 1)
		}
	})
}

func TestSearchesForNothingEndInTime(t *testing.T) {
	forEachNetwork(t, everySize, func(t *testing.T, w *simtest.World) {
		for want := overlay.WantBlock; want <= overlay.WantName; want++ {
			began := w.Now()
			r := w.Peers[0].Find(simtest.Key("nothing"), want)
			if took := w.Now().Sub(began); took > 4500*time.Millisecond || !errors.Is(r.Err, overlay.ErrNotFound) && len(w.Peers) > 1 || r.Err == nil {
				t.Errorf("%d peers, want %d: %v after %v", len(w.Peers), want, r.Err, took)
			}
		}
	})
}

func TestCacheHoldsWhatWasReadUpToItsCapacity(t *testing.T) {
	forEachNetwork(t, []int{2}, func(t *testing.T, w *simtest.World) {
		provider, reader, keys := w.Peers[0], w.Peers[1], blocks(5*cacheItems)
		provider.Keep(keys...)
		w.Run(time.Second)
		reader.Read(keys[0])
		if r := reader.Find(keys[0], overlay.WantCached); r.From != reader.Peer || !r.Has {
			t.Errorf("a second read got %+v", r)
		}
		reader.Layer.Router().Cache().Forget(keys[0])
		if r := reader.Find(keys[0], overlay.WantCached); r.From == reader.Peer && r.Has {
			t.Error("a forgotten block is still claimed")
		}
		for _, key := range keys {
			reader.Read(key)
		}
		if s := reader.Layer.Router().Stats(); s.CacheUsed != cacheItems || s.Contacts != 1 {
			t.Errorf("the reader has %+v", s)
		}
	})
}

func TestNetworkWorksAfterAThirdOfItGoes(t *testing.T) {
	forEachNetwork(t, []int{6, 60}, func(_ *testing.T, w *simtest.World) {
		publisher, keys := w.Peers[0], blocks(30)
		publisher.Keep(keys...)
		publisher.Publish(site, 1)
		w.Run(time.Minute)
		for i := 1; i < len(w.Peers); i += 3 {
			if i%2 == 0 {
				w.Peers[i].Do(w.Peers[i].Layer.Quit)
			}
			w.Peers[i].Crash()
		}
		w.Run(time.Minute)
		newcomer := w.Join(w.Peers[2])
		w.Run(5 * time.Second)
		newcomer.Resolve(site, overlay.Guarantee{}, 1)
		for _, key := range keys {
			if r := newcomer.Read(key); r.Err != nil {
				w.Fatalf("%d peers: %v", len(w.Peers), r.Err)
			}
		}
	})
}

func TestPartitionHeals(t *testing.T) {
	forEachNetwork(t, []int{4, 80}, func(_ *testing.T, w *simtest.World) {
		far := w.Peers[len(w.Peers)/2:]
		for _, p := range far {
			p.Side = 1
		}
		w.Run(5 * time.Minute)
		w.Peers[0].Publish(site, 1)
		for _, p := range far {
			p.Side = 0
		}
		w.Run(time.Minute)
		for _, p := range far {
			p.Resolve(site, overlay.Guarantee{}, 1)
		}
	})
}
