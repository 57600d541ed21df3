package kad_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

func newWorld(t *testing.T, cfg kad.Config) *simtest.World {
	return simtest.New(t, simtest.LAN(1), func(env overlay.Env) *fresh.Layer {
		return fresh.New(fresh.Defaults(), env, func(names overlay.Names) overlay.Router { return kad.New(cfg, env, names) })
	})
}

func blocks(n int) (keys []overlay.Key) {
	for i := range n {
		keys = append(keys, simtest.Key(fmt.Sprint("block ", i)))
	}
	return keys
}

// wantProvider checks that each key leads to provider, asked from one peer after another.
func wantProvider(w *simtest.World, provider *simtest.Peer, keys []overlay.Key) {
	living := w.Living()
	for i, key := range keys {
		p := living[i%len(living)]
		if r := p.Find(key, overlay.WantBlock); r.Err != nil || r.From != provider.Peer && !slices.Contains(r.Providers, provider.Peer) {
			w.Fatalf("peer %d, looking for key %d, got %+v", p.Index(), i, r)
		}
	}
}

func TestAnnouncedBlocksAreFoundInNetworksOfEverySize(t *testing.T) {
	for _, n := range []int{1, 2, 5, 12, 300} {
		w, keys := newWorld(t, kad.Defaults(100)), blocks(300)
		provider := w.Grow(n)[n/2]
		provider.Keep(keys...)
		w.Run(time.Minute)
		wantProvider(w, provider, keys)
	}
}

func TestManyKeysShareFewLookups(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(100)), blocks(20_000)
	provider := w.Grow(40)[0]
	clear(w.Sent)
	provider.Keep(keys...)
	if w.Run(time.Minute); w.Sent["kad.Find"] > len(keys)/10 {
		t.Errorf("%d requests for %d keys", w.Sent["kad.Find"], len(keys))
	}
	wantProvider(w, provider, keys[:500])
}

func TestProviderRecordsOutliveEveryPeerThatFirstHeldThem(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(100)), blocks(200)
	first := w.Grow(30)
	provider := first[0]
	provider.Keep(keys...)
	for _, p := range first[1:] {
		w.Join(provider)
		w.Run(time.Minute)
		p.Crash()
	}
	w.Run(time.Minute)
	wantProvider(w, provider, keys)
}

func TestProviderRecordsAreRepublishedOnlyWhileTheProviderLives(t *testing.T) {
	cfg := kad.Defaults(100)
	cfg.Upkeep = 10 * time.Minute
	w, keys := newWorld(t, cfg), blocks(20)
	provider := w.Grow(20)[0]
	provider.Keep(keys...)
	w.Run(72 * time.Hour)
	provider.Kill()
	reader := w.Peers[1]
	if r := reader.Find(keys[0], overlay.WantSources); !slices.Equal(r.Providers, []overlay.Peer{provider.Peer}) {
		t.Errorf("after three days: %+v", r)
	}
	w.Run(37 * time.Hour)
	if r := reader.Find(keys[0], overlay.WantSources); !errors.Is(r.Err, overlay.ErrNotFound) {
		t.Errorf("long after the provider went: %+v", r)
	}
}

func TestShortLivedProvidersDoNotPushOutTheFirst(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(100)), blocks(10)
	first := w.Grow(20)[0]
	first.Keep(keys...)
	for range 40 {
		p := w.Join(first)
		p.Keep(keys...)
		w.Run(10 * time.Second)
		p.Kill()
	}
	for _, key := range keys {
		if r := w.Peers[3].Find(key, overlay.WantSources); !slices.Contains(r.Providers, first.Peer) {
			t.Fatalf("got %+v", r)
		}
	}
}

func TestLookupsGetPastDeadPeersAndLoss(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(100)), blocks(200)
	provider := w.Grow(200)[0]
	provider.Keep(keys...)
	w.Run(time.Minute)
	for i := 1; i < len(w.Peers); i += 5 {
		w.Peers[i].Crash()
	}
	w.Loss = 0.05
	wantProvider(w, provider, keys)
}

func TestSilentContactsAreDroppedWithoutAnyLookup(t *testing.T) {
	w := newWorld(t, kad.Defaults(100))
	peers := w.Grow(6)
	peers[4].Crash()
	peers[5].Crash()
	w.Run(5 * time.Minute)
	if got := peers[0].Layer.Router().Stats().Contacts; got != 3 {
		t.Errorf("%d contacts, want 3", got)
	}
}

func TestPartitionHeals(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(100)), blocks(40)
	peers := w.Grow(40)
	for _, p := range peers[20:] {
		p.Side = 1
	}
	w.Run(time.Hour)
	peers[0].Keep(keys...)
	w.Run(time.Minute)
	for _, p := range peers {
		p.Side = 0
	}
	w.Run(2 * time.Minute)
	wantProvider(w, peers[0], keys)
}

func TestLonePeerSaysSo(t *testing.T) {
	p := newWorld(t, kad.Defaults(100)).Grow(1)[0]
	if r := p.Find(simtest.Key("x"), overlay.WantBlock); !errors.Is(r.Err, overlay.ErrAlone) {
		t.Errorf("got %v", r.Err)
	}
}

// Sixteen caches that each hold a tenth of the content: alone they would answer a
// tenth of uniform reads.
func TestCachesAddUpWhereColorsOutnumberPeers(t *testing.T) {
	w, keys := newWorld(t, kad.Defaults(50)), blocks(500)
	provider := w.Grow(17)[0]
	provider.Keep(keys...)
	w.Run(time.Minute)
	const reads = 10_000
	hits := 0
	for i := range 2 * reads {
		p, key := w.Peers[1+w.Rand.IntN(16)], keys[w.Rand.IntN(len(keys))]
		r := p.Find(key, overlay.WantCached)
		if r.Err == nil && r.From != provider.Peer && i >= reads {
			hits++
		}
		if r.From != p.Peer {
			p.Do(func(now overlay.Time, out *overlay.Outbox) {
				p.Layer.Router().Cache().Arrived(now, overlay.Arrival{Key: key, Size: 1, Needy: r.Needy}, out)
			})
		}
	}
	if hits < reads*85/100 {
		t.Errorf("the caches answered %d of %d reads", hits, reads)
	}
}
