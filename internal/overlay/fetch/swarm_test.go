package fetch_test

import (
	"errors"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

const (
	blocks = 32
	rate   = 2.5e6
)

// copyTime is how long one copy of the blocks takes at a rate.
func (w *world) copyTime(rate float64) time.Duration {
	return time.Duration(float64(blocks*w.size) / rate * float64(time.Second))
}

func (w *world) hosts(count int, rate float64) (hosts []*simhost.Host) {
	for range count {
		hosts = append(hosts, w.host(rate, 0))
	}
	return hosts
}

// rush has the hosts read all the blocks at once.
func (w *world) rush(hosts []*simhost.Host, from *simhost.Host) (reads []*read) {
	for _, h := range hosts {
		reads = append(reads, w.start(h, readerOf(from), 0, blocks, blocks))
	}
	return reads
}

func (w *world) copiesSent(h *simhost.Host) float64 {
	return float64(h.BlockBytes.Sent) / float64(blocks*w.size)
}

// want checks that reads took no more than so many copies' time, and cost a sender no more than so many.
func (w *world) want(reads []*read, rate, times float64, sender *simhost.Host, copies float64) {
	w.t.Helper()
	took := w.finish(reads...).Seconds() / w.copyTime(rate).Seconds()
	if sent := w.copiesSent(sender); took > times || sent > copies {
		w.t.Fatalf("seed %d: it took %.2f copies' time and cost %.2f copies; want %v and %v", w.Seed, took, sent, times, copies)
	}
}

func TestAFleetTakesAboutOneCopysTimeAtAnyRate(t *testing.T) {
	for _, rate := range []float64{125e3, 2.5e6, 12.5e6} {
		onEachRouter(t, func(w *world) {
			publisher := w.provider(rate, blocks)
			w.want(w.rush(w.hosts(24, rate), publisher), rate, 1.5, publisher, 1.3)
		})
	}
}

func TestACacheShedsLoadAsAProviderDoes(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, cache := w.provider(0, blocks), w.host(rate, 0)
	w.finish(w.rush([]*simhost.Host{cache}, publisher)...)
	publisher.Crash()
	w.Run(time.Minute)
	w.want(w.rush(w.hosts(12, rate), cache), rate, 1.6, cache, 1.6)
}

func TestALateReaderTakesFromThoseThatHaveFinished(t *testing.T) {
	onEachRouter(t, func(w *world) {
		publisher := w.provider(rate, blocks)
		w.finish(w.rush(w.hosts(12, rate), publisher)...)
		w.Run(10 * time.Minute)
		publisher.BlockBytes.Sent = 0
		// It has ten times their speed, and so takes from several at once.
		w.want(w.rush(w.hosts(1, 10*rate), publisher), rate, 0.5, publisher, 0.2)
	})
}

func TestALateReaderIsServedThoughTheCrowdHasGone(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, crowd := w.provider(rate, blocks), w.hosts(4, rate)
	w.finish(w.rush(crowd, publisher)...)
	late := w.hosts(1, rate)
	for _, h := range crowd {
		h.Crash()
	}
	w.Run(time.Minute)
	publisher.BlockBytes.Sent = 0
	w.want(w.rush(late, publisher), rate, 1.15, publisher, 1.05)
}

func TestAFleetOutlivesAPublisherThatHasSentEachBlockOnce(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher := w.provider(rate, blocks)
	reads := w.rush(w.hosts(24, rate), publisher)
	w.RunUntil(time.Minute, func() bool { return w.copiesSent(publisher) >= 1 })
	w.Run(10 * time.Millisecond)
	publisher.Crash()
	w.want(reads, rate, 1.5, publisher, 1.1)
}

func TestAFastProviderFeedsReadersWithThinUplinks(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, readers := w.provider(100*rate, blocks), w.hosts(24, rate)
	for _, h := range readers {
		h.Uplink.Rate = rate / 20 // so the swarm alone would take 20 copies' time
	}
	w.want(w.rush(readers, publisher), rate, 4, publisher, 26)
}

func TestReadersOfDifferentFilesOfOneTreeAreAllServed(t *testing.T) {
	const readers, each = 60, 4 // more than a provider has neighbours
	w := newWorld(t, "kad", 1)
	publisher := w.provider(10*rate, 1+readers*each)
	var reads []*read
	for i, h := range w.hosts(readers, 10*rate) {
		r := readerOf(publisher)
		reads = append(reads, w.start(h, r, 0, 1, 1), w.start(h, r, 1+i*each, 1+(i+1)*each, each))
	}
	const copies = float64(readers*each) / blocks
	w.want(reads, 10*rate, 1.25*copies, publisher, 1.1*copies)
}

func TestASlowReaderOfManyHoldersReceivesOneCopy(t *testing.T) {
	const slow = 250e3
	onEachRouter(t, func(w *world) {
		first := w.provider(0, blocks)
		w.provider(0, blocks)
		w.provider(0, blocks)
		h := w.host(slow, 0)
		w.want(w.rush([]*simhost.Host{h}, first), slow, 1.05, first, 1)
		if h.BlockBytes.Received > blocks*mib+w.sizeOf(links) {
			w.t.Errorf("it received %d bytes", h.BlockBytes.Received)
		}
	})
}

func TestABlockThatIsMostlyHereIsNotBegunAnew(t *testing.T) {
	w := newWorld(t, "kad", 1)
	flagging, other, h := w.host(mib, 0), w.host(mib, 0), w.host(0, 0)
	script(flagging, serve)
	asked, r := script(other, serve), readerOf(flagging, other)
	w.get(h, r, 1)
	second := w.start(h, r, 2, 3, 1)
	w.Run(900 * time.Millisecond)
	w.Flow(flagging.Node, other.Node, 100*mib, func() {}) // which halves its speed
	if w.finish(second); *asked != 0 {
		t.Errorf("the other source was asked %d times", *asked)
	}
}

func TestABusyPeerIsNotTakenForAbsentContent(t *testing.T) {
	w := newWorld(t, "kad", 1)
	busy, lacking, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
	script(busy, func(_ overlay.BlockRequest, o *fetch.Outcome) bool {
		o.BlockReply = overlay.BlockReply{Busy: true}
		return true
	})
	waiting, absent := w.start(h, readerOf(busy), 1, 3, 2), w.start(h, fetch.NewReader(block(9), lacking.Peer), 9, 10, 1)
	if w.await(waiting, absent); !errors.Is(waiting.last.Err, fetch.ErrSlow) || waiting.took > 6*time.Minute {
		t.Errorf("after %v, a busy peer gave %v", waiting.took, waiting.last.Err)
	}
	if err := absent.last.Err; !errors.Is(err, fetch.ErrUnavailable) || errors.Is(err, fetch.ErrSlow) {
		t.Errorf("absent content gave %v", err)
	}
}

func TestAReaderGetsPastAPeerThatOnlySaysItIsBusy(t *testing.T) {
	onEachRouter(t, func(w *world) {
		honest, busy := w.provider(rate, blocks), w.host(0, 0)
		script(busy, func(_ overlay.BlockRequest, o *fetch.Outcome) bool {
			o.BlockReply = overlay.BlockReply{Busy: true}
			return true
		})
		w.want([]*read{w.start(w.host(rate, 0), readerOf(busy), 1, blocks, blocks)}, rate, 2.5, honest, 1.05)
	})
}

func TestAPublisherSeesItsRollout(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher := w.provider(rate, blocks)
	reads := w.rush(w.hosts(8, rate), publisher)
	w.Run(w.copyTime(rate) / 2)
	s := publisher.Stack.Fetch.Swarms()[0]
	if s.Root != block(0).Point() || s.Readers != 8 || s.Finished != 0 || len(s.Neighbours) != 8 || s.Neighbours[0].Received == 0 {
		t.Errorf("halfway it has %+v", s)
	}
	w.finish(reads...)
	w.Run(time.Minute)
	if s = publisher.Stack.Fetch.Swarms()[0]; s.Finished != 8 || len(s.Neighbours) != 0 {
		t.Errorf("at the end it has %+v", s)
	}
}

func TestAPeerOutsideTheSwarmHoldsNoBlockBack(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, outsider, h := w.provider(0, 1), w.host(0, 0), w.host(0, 0)
	outsider.Crash() // so it answers no want list
	var ask func()
	ask = func() {
		publisher.Do(func(now overlay.Time, _ *overlay.Outbox) {
			publisher.Stack.Fetch.Serve(now, 0, fetch.Ask{From: outsider.Peer, Key: block(0), Asking: overlay.Asking{NoRedirect: true}}, new(overlay.Outbox))
		})
		w.After(100*time.Millisecond, ask)
	}
	ask()
	if took := w.get(h, readerOf(publisher), 0).took; took > 700*time.Millisecond {
		t.Errorf("it took %v", took)
	}
}

// A peer of the first release takes a reply with no block and nobody to try for "missing".
func TestABusyReplyAlwaysNamesAPeerToTry(t *testing.T) {
	w := newWorld(t, "kad", 1)
	publisher, busy := w.provider(rate, blocks), 0
	script(publisher, func(_ overlay.BlockRequest, o *fetch.Outcome) bool {
		if o.Busy {
			if busy++; o.Try == overlay.Nobody {
				t.Error("it names nobody")
			}
		}
		return true
	})
	if w.finish(w.rush(w.hosts(4, rate), publisher)...); busy == 0 {
		t.Error("it was never busy")
	}
}

func TestTreesThatAreReadTogetherShareTheDownlink(t *testing.T) {
	const trees = 4 // as an image has layers
	w := newWorld(t, "kad", 1)
	publisher := w.provider(rate, blocks)
	var reads []*read
	for _, h := range w.hosts(24, rate) {
		for first := 0; first < blocks; first += blocks / trees {
			reads = append(reads, w.start(h, fetch.NewReader(block(first), publisher.Peer), first, first+blocks/trees, blocks))
		}
	}
	w.want(reads, rate, 1.8, publisher, 1.4)
}

func TestAShortReadIsNotHeldUpByALongOne(t *testing.T) {
	const long = 4 * blocks
	w := newWorld(t, "kad", 1)
	one, other, hosts := w.provider(rate, long), w.host(rate, 0), w.hosts(12, rate)
	for n := range 4 {
		other.Keep(block(long + n))
	}
	for _, h := range hosts {
		w.start(h, readerOf(one), 0, long, blocks)
	}
	w.Run(5 * time.Second)
	var reads []*read
	for _, h := range hosts {
		reads = append(reads, w.start(h, fetch.NewReader(block(long), other.Peer), long, long+4, 4))
	}
	if took := w.finish(reads...); took > w.copyTime(rate) {
		t.Fatalf("4 blocks took %v beside a read of %d", took, long)
	}
}
