package fetch_test

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

var seedCount = flag.Uint64("seeds", 12, "how many seeds each fault is run with")

// seeds is fewer under -short, which is how the race detector runs this one goroutine.
func seeds() uint64 {
	if testing.Short() {
		return 3
	}
	return *seedCount
}

// A fault turns one reader bad.
type fault func(w *world, h *simhost.Host, lose func(func(from, to *sim.Node, msg overlay.Message) bool))

// claimsAll has a host offer whatever it hears is wanted, and then answer as it is told.
func claimsAll(answer func(overlay.BlockRequest, *fetch.Outcome) bool) fault {
	return func(w *world, h *simhost.Host, lose func(func(from, to *sim.Node, msg overlay.Message) bool)) {
		script(h, answer)
		lose(func(from, to *sim.Node, msg overlay.Message) bool {
			if want, ok := msg.(*fetch.Want); ok && to == h.Node && want.Load < fetch.Full {
				offer := &fetch.Offer{Root: want.Root, Slots: 1, Spare: true}
				for n := range blocks {
					offer.Blocks = append(offer.Blocks, block(n).Point())
				}
				w.After(0, func() { h.Do(func(_ overlay.Time, out *overlay.Outbox) { out.Send(from.Peer, offer) }) })
			}
			return false
		})
	}
}

func withholds[M overlay.Message](_ *world, h *simhost.Host, lose func(func(from, to *sim.Node, msg overlay.Message) bool)) {
	lose(func(from, _ *sim.Node, msg overlay.Message) bool {
		_, withheld := msg.(M)
		return withheld && from == h.Node
	})
}

var faults = map[string]fault{
	"claims blocks and stalls":     claimsAll(stall),
	"claims blocks and sends lies": claimsAll(lie),
	"claims blocks and lacks them": claimsAll(func(_ overlay.BlockRequest, o *fetch.Outcome) bool {
		o.BlockReply = overlay.BlockReply{}
		return true
	}),
	"takes and never gives": withholds[*fetch.Offer],
	"never acknowledges":    withholds[*fetch.Ack],
	"is ten times slower": func(_ *world, h *simhost.Host, _ func(func(from, to *sim.Node, msg overlay.Message) bool)) {
		h.Uplink.Rate, h.Downlink.Rate = rate/10, rate/10
	},
	"crashes": func(w *world, h *simhost.Host, _ func(func(from, to *sim.Node, msg overlay.Message) bool)) {
		w.After(time.Duration(w.Rand.Int64N(int64(w.copyTime(rate)))), h.Crash)
	},
}

// TestFaultsOfATenthSlowNobodyMuch judges 27 readers beside 3 bad ones.
func TestFaultsOfATenthSlowNobodyMuch(t *testing.T) {
	if testing.Short() {
		t.Skip("the bounds are on medians, which need every seed")
	}
	for name, turnBad := range faults {
		t.Run(name, func(t *testing.T) {
			var times, copies []float64 // by seed
			for seed := range seeds() {
				w := newWorld(t, stack.Routers()[seed%3], seed)
				publisher, hosts := w.provider(rate, blocks), w.hosts(30, rate)
				var losses []func(from, to *sim.Node, msg overlay.Message) bool
				w.Send = func(from, to *sim.Node, msg overlay.Message) bool {
					for _, lost := range losses {
						if lost(from, to, msg) {
							return false
						}
					}
					return true
				}
				w.Rand.Shuffle(len(hosts), func(i, j int) { hosts[i], hosts[j] = hosts[j], hosts[i] })
				for _, h := range hosts[:3] {
					turnBad(w, h, func(lost func(from, to *sim.Node, msg overlay.Message) bool) { losses = append(losses, lost) })
				}
				took := w.finish(w.rush(hosts, publisher)[3:]...).Seconds() / w.copyTime(rate).Seconds()
				times, copies = append(times, took), append(copies, w.copiesSent(publisher))
			}
			t.Logf("copies' time: median %.2f, worst %.2f; copies sent: median %.2f, worst %.2f", median(times), slices.Max(times), median(copies), slices.Max(copies))
			if median(times) > 1.8 || median(copies) > 1.6 || slices.Max(times) > 3 {
				t.Errorf("by seed, it took %.2f and cost %.2f", times, copies)
			}
		})
	}
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

func TestFaultsOfTheNetworkStopNoRead(t *testing.T) {
	for seed := range seeds() {
		w := newWorld(t, stack.Routers()[seed%3], seed)
		w.size = []int64{mib, 20_000}[seed%2]
		publisher, hosts := w.provider(rate, blocks), w.hosts(20, rate)
		w.Loss = 0.05
		var reads []*read
		for _, h := range hosts {
			reads = append(reads, w.start(h, readerOf(publisher), 0, blocks, 1+w.Rand.IntN(blocks)))
			w.Run(time.Duration(w.Rand.Int64N(int64(w.copyTime(rate) / 10))))
		}
		w.finish(reads...)
	}
}

func TestOneSeedGivesOneRun(t *testing.T) {
	run := func() (time.Duration, int64) {
		w := newWorld(t, "kad", 7)
		w.size, w.Loss = 20_000, 0.02
		publisher := w.provider(rate, blocks)
		return w.finish(w.rush(w.hosts(60, rate), publisher)...), w.Events
	}
	took, events := run()
	if again, eventsAgain := run(); again != took || eventsAgain != events {
		t.Errorf("%v and %d events, and then %v and %d", took, events, again, eventsAgain)
	}
}

// TestNonsenseFromAMemberStopsNoRead sends everyone messages that are well formed, and name
// real blocks, peers and offers at random.
func TestNonsenseFromAMemberStopsNoRead(t *testing.T) {
	for seed := range seeds() {
		w, rng := newWorld(t, "kad", seed), rand.New(rand.NewPCG(seed, 0))
		publisher, hosts, liar := w.provider(rate, blocks), w.hosts(12, rate), w.host(0, 0)
		all, reads := append(hosts, publisher), w.rush(hosts, publisher) //nolint:gocritic // hosts is not used again
		points := func() (points []uint64) {
			for range rng.IntN(8) {
				points = append(points, block(rng.IntN(2*blocks)).Point())
			}
			return points
		}
		maybe := func() bool { return rng.IntN(2) == 0 }
		for range 5000 {
			root := block(rng.IntN(2) * rng.IntN(100)).Point()
			msg := []overlay.Message{
				&fetch.Want{Root: root, Add: points(), Drop: points(), Keys: []overlay.Key{block(rng.IntN(blocks))}, Load: fetch.Load(rng.IntN(9)), Whole: maybe(), Peers: uint8(rng.Int())},
				&fetch.Members{Root: root, Peers: []overlay.Peer{overlay.Nobody, all[rng.IntN(len(all))].Peer}, Leave: maybe(), Done: maybe()},
				&fetch.Offer{Root: root, Blocks: points(), Slots: uint8(rng.Int()), Spare: maybe()},
				&fetch.Ack{ID: rng.Uint32N(300), Declined: maybe()},
			}[rng.IntN(4)]
			liar.Do(func(_ overlay.Time, out *overlay.Outbox) { out.Send(all[rng.IntN(len(all))].Peer, msg) })
			w.Run(4 * time.Millisecond)
		}
		w.want(reads, rate, 3, publisher, 3)
	}
}

func TestOneMemberCannotTakeAPublishersSlotsOrSwarms(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, hosts, liar := w.provider(rate, blocks), w.hosts(12, rate), w.host(0, 0)
	w.Send = func(_, to *sim.Node, _ overlay.Message) bool { return to != liar.Node }
	var pester func()
	pester = func() {
		liar.Do(func(_ overlay.Time, out *overlay.Outbox) {
			out.Send(publisher.Peer, &fetch.Members{Root: block(0).Point(), Leave: true})
			for root := range 100 {
				out.Send(publisher.Peer, &fetch.Want{Root: block(root).Point(), Keys: []overlay.Key{block(w.Rand.IntN(blocks))}, Load: fetch.Idle})
			}
		})
		w.After(200*time.Millisecond, pester)
	}
	pester()
	w.Run(time.Minute)
	w.want(w.rush(hosts, publisher), rate, 1.5, publisher, 1.3)
}
