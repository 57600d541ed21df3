package fetch_test

import (
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

const mib = 1 << 20

// world is a simulated network whose blocks all have one size.
type world struct {
	*simhost.Network
	t     testing.TB
	size  int64
	first *simhost.Host
}

func newWorld(t testing.TB, router string, seed uint64) *world {
	w := &world{t: t, size: mib}
	w.Network = simhost.New(
		sim.Config{Seed: seed, Delay: 2 * time.Millisecond, Jitter: 0.5, Connections: true},
		simhost.Config{Router: router, Cache: 1 << 30, Memory: 32 * mib, SizeOf: w.sizeOf})
	return w
}

// links stands for the block that a reader needs before it knows of the others.
var links = block(-1)

func (w *world) sizeOf(key overlay.Key) int64 {
	if key == links {
		return 2000
	}
	return w.size
}

func onEachRouter(t *testing.T, story func(w *world)) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) { story(newWorld(t, router, 1)) })
	}
}

func block(n int) overlay.Key { return overlay.KeyAt(overlay.Mix(uint64(n) + 2)) }

// host adds one whose links carry so many bytes a second, and that keeps the first blocks.
func (w *world) host(rate float64, blocks int) *simhost.Host {
	h := w.Join(w.first)
	if w.first == nil {
		w.first = h
	}
	h.Uplink.Rate, h.Downlink.Rate = rate, rate
	for n := range blocks {
		h.Keep(block(n))
		h.Keep(links)
	}
	w.Run(200 * time.Millisecond)
	return h
}

// provider is a host that also announces the first of its blocks, as the root.
func (w *world) provider(rate float64, blocks int) *simhost.Host {
	h := w.host(rate, blocks)
	h.Announce(block(0))
	w.Run(time.Second)
	return h
}

func readerOf(providers ...*simhost.Host) *fetch.Reader {
	var peers []overlay.Peer
	for _, h := range providers {
		peers = append(peers, h.Peer)
	}
	return fetch.NewReader(block(0), peers...)
}

// read is a host's reading of some blocks, a window of them at a time.
type read struct {
	left int
	took time.Duration
	last overlay.Result
}

func (w *world) start(h *simhost.Host, r *fetch.Reader, from, to, window int) *read {
	state, began := &read{left: to - from}, w.Now()
	var next func()
	next = func() {
		if from == to {
			return
		}
		from++
		h.Get(r, block(from-1), false, func(result overlay.Result) {
			if state.left, state.took = state.left-1, w.Now().Sub(began); state.last.Err == nil {
				state.last = result
			}
			w.After(0, next)
		})
	}
	open := func(overlay.Result) {
		for range window {
			next()
		}
	}
	if from == 0 && to == blocks {
		h.Get(r, links, false, open)
	} else {
		open(overlay.Result{})
	}
	return state
}

// await lets time pass until the reads have ended, and returns the longest that one took.
func (w *world) await(reads ...*read) (longest time.Duration) {
	w.t.Helper()
	for _, r := range reads {
		if !w.RunUntil(time.Hour, func() bool { return r.left == 0 }) {
			w.t.Fatalf("seed %d: a read still lacks %d blocks", w.Seed, r.left)
		}
		longest = max(longest, r.took)
	}
	return longest
}

// finish is await for reads that must succeed.
func (w *world) finish(reads ...*read) time.Duration {
	w.t.Helper()
	longest := w.await(reads...)
	for _, r := range reads {
		if r.last.Err != nil {
			w.t.Fatalf("seed %d: %v", w.Seed, r.last.Err)
		}
	}
	return longest
}

// get reads one block, which must come.
func (w *world) get(h *simhost.Host, r *fetch.Reader, n int) *read {
	w.t.Helper()
	one := w.start(h, r, n, n+1, 1)
	w.finish(one)
	return one
}

// script has a host change its replies, and returns how many it has been asked for.
func script(h *simhost.Host, change func(overlay.BlockRequest, *fetch.Outcome) bool) *int {
	asked := new(int)
	h.Tamper = func(r overlay.BlockRequest, o *fetch.Outcome) bool {
		*asked++
		return change(r, o)
	}
	return asked
}

func stall(overlay.BlockRequest, *fetch.Outcome) bool { return false }

func lie(_ overlay.BlockRequest, o *fetch.Outcome) bool {
	o.Found, o.Err = true, fetch.ErrWrongBlock
	return true
}

// serve sends any block, though no search would find it there.
func serve(_ overlay.BlockRequest, o *fetch.Outcome) bool {
	o.BlockReply = overlay.BlockReply{Found: true}
	return true
}
