package stack_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

// fleet is a network of whole peers, each of which publishes a name, a root and some blocks.
type fleet struct {
	*simhost.Network
	hosts []*simhost.Host
}

func newFleet(router string, seed uint64) *fleet {
	cfg := simhost.Config{Router: router, Cache: cacheItems, Memory: cacheItems, SizeOf: func(overlay.Key) int64 { return 1 }}
	return &fleet{Network: simhost.New(simtest.LAN(seed), cfg)}
}

func keyOf(h *simhost.Host, what string, i int) overlay.Key {
	return simtest.Key(fmt.Sprint(h.Peer, what, i))
}

func publish(h *simhost.Host, name overlay.Key, version uint64) {
	h.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		h.Stack.Publish(now, id, &overlay.Record{Name: name, Version: version, Publisher: h.Peer}, nil, out)
	}, func(overlay.Result) {})
}

// connect has both ends meet, as a live connection does.
func connect(a, b *simhost.Host) {
	a.Do(func(now overlay.Time, out *overlay.Outbox) { a.Stack.Meet(now, b.Peer, out) })
	b.Do(func(now overlay.Time, out *overlay.Outbox) { b.Stack.Meet(now, a.Peer, out) })
}

// form starts n peers that know only each other.
func (f *fleet) form(n int) (part []*simhost.Host) {
	for i := range n {
		if part = append(part, f.Join(nil)); i > 0 {
			connect(part[i], part[f.Rand.IntN(i)])
		}
		f.Run(100 * time.Millisecond)
	}
	f.hosts = append(f.hosts, part...)
	return part
}

const blocksEach = 4

func (f *fleet) publishAll() {
	for _, h := range f.hosts {
		publish(h, keyOf(h, "name", 0), 1)
		h.Keep(keyOf(h, "root", 0))
		h.Announce(keyOf(h, "root", 0))
		for i := range blocksEach {
			h.Provide([]overlay.Key{keyOf(h, "block", i)}, nil)
		}
	}
}

// missing has random peers search for all that was published, and counts what they do not find.
func (f *fleet) missing() map[string]int {
	missing := map[string]int{}
	search := func(h *simhost.Host, what string, i int, want overlay.Want) {
		reader := f.hosts[f.Rand.IntN(len(f.hosts))]
		if reader == h {
			return
		}
		reader.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
			reader.Stack.Router().Find(now, id, overlay.Query{Key: keyOf(h, what, i), Want: want}, out)
		}, func(r overlay.Result) {
			if r.Err != nil {
				missing[what]++
			}
		})
	}
	for _, h := range f.hosts {
		for i := range blocksEach {
			search(h, "name", 0, overlay.WantName)
			search(h, "root", 0, overlay.WantBlock)
			search(h, "block", i, overlay.WantBlock)
		}
	}
	f.Run(10 * time.Second)
	return missing
}

func TestNetworksThatFormedApartMergeOverOneConnection(t *testing.T) {
	forEachRouter(t, func(t *testing.T, router string) {
		for i, sizes := range [][]int{{1, 1}, {1, 5}, {1, 50}, {5, 5}, {5, 50}, {50, 50}, {2, 2, 5, 12}} {
			f := newFleet(router, uint64(i))
			var parts [][]*simhost.Host
			for _, n := range sizes {
				parts = append(parts, f.form(n))
			}
			f.Run(5 * time.Second)
			f.publishAll()
			f.Run(10 * time.Second)
			for i, part := range parts[1:] {
				connect(part[len(part)-1], parts[i][0])
			}
			f.Run(10 * time.Second)
			if missing := f.missing(); len(missing) > 0 {
				t.Errorf("parts of %v, seed %d: not found: %v", sizes, f.Seed, missing)
			}
		}
	})
}
