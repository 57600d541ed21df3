package summary_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/overlay/summary"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

// world is a network with no caches, so that only announcements lead to a block.
type world struct {
	*simhost.Network
	t     *testing.T
	hosts []*simhost.Host
	kept  [][]overlay.Key // by host
	// released is the hosts that skip summaries' messages, as the first release does.
	released func(host int) bool
	// sent counts the bytes of summaries' messages.
	sent int
}

func newWorld(t *testing.T, router string) *world {
	w := &world{t: t, released: func(int) bool { return false }}
	w.Network = simhost.New(sim.Config{Seed: 1, Delay: 10 * time.Millisecond, Jitter: 0.5},
		simhost.Config{Router: router, SizeOf: func(overlay.Key) int64 { return 1000 }})
	w.Send = func(_, to *sim.Node, msg overlay.Message) bool {
		switch msg.(type) {
		case *summary.Update, *summary.Ack, *summary.Moved:
		default:
			return true
		}
		w.sent += msg.Weight()
		return !w.released(to.Index())
	}
	return w
}

func onRouters(t *testing.T, routers []string, story func(w *world)) {
	for _, router := range routers {
		t.Run(router, func(t *testing.T) {
			t.Parallel()
			story(newWorld(t, router))
		})
	}
}

var structured = []string{"kad", "smallworld"}

func (w *world) keys(n int) (keys []overlay.Key) {
	for range n {
		keys = append(keys, overlay.KeyAt(w.Rand.Uint64()))
	}
	return keys
}

// grow adds hosts that each publish a tree of so many blocks as soon as they have joined.
func (w *world) grow(hosts, blocks int) {
	for range hosts {
		var through *simhost.Host
		if len(w.hosts) > 0 {
			through = w.hosts[0]
		}
		w.hosts, w.kept = append(w.hosts, w.Join(through)), append(w.kept, nil)
		if blocks > 0 {
			w.publish(len(w.hosts)-1, w.keys(blocks))
		}
		w.Run(50 * time.Millisecond)
	}
}

func (w *world) publish(host int, keys []overlay.Key) {
	w.kept[host] = append(w.kept[host], keys...)
	w.hosts[host].Provide(keys, nil)
	w.hosts[host].Announce(keys[0])
}

// wantReadable reads so many of each living host's blocks by their keys alone, from living hosts.
func (w *world) wantReadable(each int) {
	w.t.Helper()
	var reads, left, failed int
	for i, keys := range w.kept {
		for j := 1; j <= each && j < len(keys) && w.hosts[i].Up(); j++ {
			reader, key := w.hosts[i], keys[len(keys)-j]
			for reader == w.hosts[i] || !reader.Up() {
				reader = w.hosts[w.Rand.IntN(len(w.hosts))]
			}
			reads, left = reads+1, left+1
			reader.Get(fetch.NewReader(key), key, false, func(r overlay.Result) {
				if left--; r.Err != nil {
					failed++
				}
			})
		}
	}
	if w.RunUntil(time.Minute, func() bool { return left == 0 }); failed+left > 0 {
		w.t.Errorf("%d of %d reads failed among %d hosts", failed+left, reads, len(w.hosts))
	}
}

// cost runs a change, and returns how many bytes of summaries' messages it led to.
func (w *world) cost(change func(), wait time.Duration) int {
	before := w.sent
	change()
	w.Run(wait)
	return w.sent - before
}

func TestEveryKeptBlockIsFoundAsTheNetworkGrows(t *testing.T) {
	onRouters(t, stack.Routers(), func(w *world) {
		for _, size := range []int{4, 40, 400} {
			w.grow(size-len(w.hosts), 8)
			w.Run(10 * time.Second)
			w.wantReadable(max(400/size, 2))
		}
		if cost := w.cost(func() {}, 10*time.Second); cost > w.sent/100 {
			w.t.Errorf("%d bytes of %d came after the network had settled", cost, w.sent)
		}
	})
}

func TestABlockIsFoundAsSoonAsItIsPublished(t *testing.T) {
	onRouters(t, stack.Routers(), func(w *world) {
		w.grow(40, 2)
		w.Run(10 * time.Second)
		for host := range w.hosts {
			w.publish(host, w.keys(10))
		}
		w.wantReadable(5)
	})
}

func TestSummariesOutliveTheirHolders(t *testing.T) {
	for name, stop := range map[string]func(*sim.Node){"killed": (*sim.Node).Kill, "crashed": (*sim.Node).Crash} {
		t.Run(name, func(t *testing.T) {
			onRouters(t, structured, func(w *world) {
				w.grow(30, 50)
				w.grow(30, 0)
				for third := range 3 {
					w.Run(11 * time.Minute)
					for _, h := range w.hosts[30+10*third:][:10] {
						stop(h.Node)
					}
				}
				w.Run(time.Minute)
				w.wantReadable(10)
			})
		})
	}
}

func TestPeersThatKnowNoSummariesAreRoutedAround(t *testing.T) {
	onRouters(t, structured, func(w *world) {
		w.released = func(host int) bool { return host%3 == 2 }
		w.grow(60, 0)
		w.Run(10 * time.Second)
		for host := range w.hosts {
			if !w.released(host) {
				w.publish(host, w.keys(30))
			}
		}
		w.Run(30 * time.Second)
		w.wantReadable(10)
	})
}

func TestLostMessagesAreMadeUpFor(t *testing.T) {
	onRouters(t, structured, func(w *world) {
		w.Loss = 0.05
		w.grow(40, 100)
		w.Run(30 * time.Second)
		w.Loss = 0
		w.Run(10 * time.Second)
		w.wantReadable(10)
	})
}

func TestTrafficFollowsWhatChanged(t *testing.T) {
	const blocks, holders = 200_000, 3
	onRouters(t, structured, func(w *world) {
		w.grow(1+holders, 0)
		w.Run(10 * time.Second)
		provider, keys := w.hosts[0], w.keys(blocks)
		restart := func(keys []overlay.Key) func() {
			return func() {
				provider.Restart(w.hosts[1])
				provider.Provide(keys, nil)
			}
		}
		for _, step := range []struct {
			name   string
			change func()
			wait   time.Duration
			most   int
		}{
			{"the first publish", func() { w.publish(0, keys) }, time.Minute, 3 * blocks * holders},
			{"a restart", restart(keys), time.Minute, 250},
			{"one block for another", func() { provider.Provide(w.keys(1), keys[:1]) }, time.Minute, 250},
			{"an hour", func() {}, time.Hour, 1200},
			{"a restart with two blocks changed", restart(keys), time.Minute, 2 * 25_000 * holders},
			{"a holder's restart", func() {
				w.hosts[1].Restart(provider)
				provider.Do(func(now overlay.Time, out *overlay.Outbox) { provider.Stack.Down(now, w.hosts[1].Peer, out) })
			}, time.Minute, 3 * blocks},
			{"a restart after all that", restart(keys), time.Minute, 250},
		} {
			cost := w.cost(step.change, step.wait)
			if w.t.Logf("%s: %d bytes", step.name, cost); cost == 0 || cost > step.most {
				w.t.Errorf("%s cost %d bytes, want 1 to %d", step.name, cost, step.most)
			}
		}
	})
}

func TestABlockStaysAnnouncedWhileAnotherWithItsPrefixGoes(t *testing.T) {
	w := newWorld(t, "kad")
	w.grow(4, 0)
	twins := []overlay.Key{overlay.KeyAt(7<<32 | 1), overlay.KeyAt(7<<32 | 2)}
	listed := func() string {
		var r overlay.Result
		w.Run(5 * time.Second)
		w.hosts[1].Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
			w.hosts[1].Stack.Router().Find(now, id, overlay.Query{Key: overlay.KeyAt(7 << 32), Want: overlay.WantSources}, out)
		}, func(got overlay.Result) { r = got })
		w.Run(time.Second)
		return fmt.Sprint(len(r.Providers))
	}
	w.hosts[0].Provide(twins, nil)
	got := listed()
	w.hosts[0].Provide(nil, twins[:1])
	got += listed()
	w.hosts[0].Provide(nil, twins[1:])
	if got += listed(); got != "110" {
		t.Errorf("providers with two blocks, one and none: %s", got)
	}
}

// BenchmarkAMillionBlocks shows what a start costs, and what one more block does.
func BenchmarkAMillionBlocks(b *testing.B) {
	w := newWorld(nil, "kad")
	w.grow(4, 0)
	provider, kept := w.hosts[0], make([]summary.Prefix, 1_000_000)
	change := func(added ...summary.Prefix) {
		provider.Do(func(now overlay.Time, out *overlay.Outbox) { provider.Stack.Summaries.Change(now, added, nil, out) })
	}
	start := func() {
		for i := range kept {
			kept[i] = summary.Prefix(overlay.Mix(uint64(i)))
		}
		provider.Restart(w.hosts[1])
		change(kept...)
		w.Run(20 * time.Second)
	}
	start()
	b.Run("start", func(b *testing.B) {
		b.ReportAllocs()
		for b.Loop() {
			start()
		}
	})
	b.Run("one more", func(b *testing.B) {
		for b.Loop() {
			change(summary.Prefix(w.Rand.Uint32()))
			w.Run(50 * time.Millisecond)
		}
	})
}
