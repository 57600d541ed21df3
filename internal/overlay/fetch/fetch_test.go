package fetch_test

import (
	"errors"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

func TestAStalledPeerIsOvertakenAndAvoided(t *testing.T) {
	onEachRouter(t, func(w *world) {
		staller, honest, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
		asked, r := script(staller, stall), readerOf(staller, honest)
		script(honest, serve)
		if took := w.get(h, r, 1).took; took > time.Second {
			w.t.Errorf("the first block took %v", took)
		}
		if w.get(h, r, 2); *asked != 1 {
			w.t.Errorf("it was asked %d times", *asked)
		}
	})
}

func TestALiarIsAvoidedEvenIfItReconnects(t *testing.T) {
	onEachRouter(t, func(w *world) {
		liar, honest, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
		asked, r := script(liar, lie), readerOf(liar, honest)
		script(honest, serve)
		w.get(h, r, 1)
		h.Do(func(now overlay.Time, out *overlay.Outbox) { h.Stack.Meet(now, liar.Peer, out) })
		if w.get(h, r, 2); *asked != 1 {
			w.t.Errorf("it was asked %d times", *asked)
		}
	})
}

func TestAReaderLearnsToWaitForASlowLink(t *testing.T) {
	w := newWorld(t, "kad", 1)
	far, silent, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
	w.Connect(h.Node, far.Node)
	w.Run(time.Second)
	far.Distance = 200 * time.Millisecond
	slowAsked, hedges, r := script(far, serve), script(silent, stall), readerOf(far, silent)
	// Its first bytes show only after a round trip of 400 ms.
	for n := 1; n <= 3; n++ {
		w.get(h, r, n)
	}
	if *slowAsked != 3 || *hedges > 1 {
		t.Errorf("the slow peer was asked %d times, and the other %d", *slowAsked, *hedges)
	}
}

func referTo(try *simhost.Host) func(overlay.BlockRequest, *fetch.Outcome) bool {
	return func(r overlay.BlockRequest, o *fetch.Outcome) bool {
		if o.BlockReply = (overlay.BlockReply{Found: true}); !r.NoRedirect {
			o.BlockReply = overlay.BlockReply{Try: try.Peer}
		}
		return true
	}
}

func TestAReferredPeerThatIsStillWaitingIsSoonForgiven(t *testing.T) {
	w := newWorld(t, "kad", 1)
	provider, waiting, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
	script(provider, referTo(waiting))
	asked, r := script(waiting, stall), readerOf(provider)
	w.get(h, r, 1)
	if w.get(h, r, 2); *asked != 1 {
		t.Errorf("it was asked %d times at once", *asked)
	}
	w.Run(2 * time.Second)
	if w.get(h, r, 3); *asked != 2 {
		t.Errorf("it was asked %d times in all", *asked)
	}
}

func TestAPeerThatIsFetchingSaysSoAndIsAskedAgain(t *testing.T) {
	w := newWorld(t, "kad", 1)
	slow, provider, fetching, h := w.host(mib, 0), w.host(0, 0), w.host(0, 0), w.host(0, 0)
	script(slow, serve)
	script(provider, referTo(fetching))
	soon := 0
	script(fetching, func(_ overlay.BlockRequest, o *fetch.Outcome) bool {
		if o.Soon {
			soon++
		}
		return true
	})
	w.start(fetching, readerOf(slow), 1, 2, 1)
	if got := w.get(h, readerOf(provider), 1).last; got.From != fetching.Peer || got.Source != overlay.SourceCrowd || soon == 0 {
		t.Errorf("got %+v, after being told %d times to ask again", got, soon)
	}
}

func TestAReaderTakesOverAStalledPull(t *testing.T) {
	w := newWorld(t, "kad", 1)
	staller, honest, h := w.host(0, 0), w.host(0, 0), w.host(0, 0)
	asked := script(staller, stall)
	script(honest, serve)
	h.Do(func(_ overlay.Time, out *overlay.Outbox) {
		out.Pulls = append(out.Pulls, overlay.Pull{Key: block(1), From: staller.Peer})
	})
	w.Run(100 * time.Millisecond)
	if took := w.get(h, readerOf(honest), 1).took; took > time.Second || *asked != 1 {
		t.Errorf("it took %v, and the pull asked %d times", took, *asked)
	}
}

func TestDeadProvidersCostOneWaitBetweenThem(t *testing.T) {
	w := newWorld(t, "kad", 1)
	h := w.host(0, 0)
	var providers []*simhost.Host
	for range 5 {
		providers = append(providers, w.Join(nil)) // so none is connected
	}
	for _, dead := range providers[:4] {
		dead.Crash()
	}
	script(providers[4], serve)
	if took := w.get(h, readerOf(providers...), 1).took; took > 500*time.Millisecond {
		t.Errorf("it took %v", took)
	}
}

func TestSourcesShareAReadByTheirSpeeds(t *testing.T) {
	onEachRouter(t, func(w *world) {
		const blocks = 200
		slow, fast, crawling, h := w.provider(10*mib, blocks), w.provider(30*mib, blocks), w.host(mib/10, 0), w.host(0, 0)
		script(crawling, serve)
		took := w.finish(w.start(h, readerOf(slow, crawling), 0, blocks, 16))
		if share := float64(fast.BlockBytes.Sent) / float64(slow.BlockBytes.Sent); share < 2 || share > 4 {
			w.t.Errorf("the source that is thrice as fast sent %.1f times as much", share)
		}
		// The slow one alone would take 20 s, and the crawling one 10 s for a block.
		if took > 7*time.Second || crawling.BlockBytes.Sent > mib {
			w.t.Errorf("it took %v, and the crawling source sent %d bytes", took, crawling.BlockBytes.Sent)
		}
	})
}

func TestTheLastSourceIsNeverDropped(t *testing.T) {
	w := newWorld(t, "kad", 1)
	source, h := w.host(0, 0), w.host(0, 0)
	r := readerOf(source)
	absent := w.start(h, r, 1, 2, 1)
	if w.await(absent); !errors.Is(absent.last.Err, fetch.ErrUnavailable) || errors.Is(absent.last.Err, fetch.ErrUnreachable) {
		t.Errorf("got %+v", absent.last)
	}
	script(source, serve)
	w.get(h, r, 2)
}

func TestAllWhoAwaitABlockShareItAndSeeItsProgress(t *testing.T) {
	w := newWorld(t, "kad", 1)
	slow, h := w.host(mib/10, 0), w.host(0, 0)
	asked := script(slow, serve)
	first, second, idle := readerOf(slow), readerOf(), readerOf(slow)
	a, b := w.start(h, first, 1, 2, 1), w.start(h, second, 1, 2, 1)
	quiet := func(r *fetch.Reader) time.Duration { return h.Stack.Fetch.Quiet(w.Now(), r) }
	for _, pass := range []func(){func() { w.Run(5 * time.Second) }, func() { w.finish(a, b) }} {
		if pass(); quiet(first) != 0 || quiet(second) != 0 || quiet(idle) != fetch.Forever {
			t.Errorf("the readers have been quiet for %v, %v and %v", quiet(first), quiet(second), quiet(idle))
		}
	}
	if *asked != 1 || a.last.Source != overlay.SourceRoute || b.last.Source != overlay.SourceSelf {
		t.Errorf("%d requests gave %+v and %+v", *asked, a.last, b.last)
	}
}

func TestASideStepThatFindsAProviderCountsAsOne(t *testing.T) {
	w := newWorld(t, "kad", 1)
	w.size = 1000 // too small to be worth a swarm
	holder, readers, sideSteps := w.provider(0, 20), w.hosts(4, 0), 0
	for _, h := range readers {
		for n := range 20 {
			got := w.get(h, readerOf(holder), n).last
			if got.Source == overlay.SourceFirstStep {
				sideSteps++
			}
			if got.From == holder.Peer && got.Source != overlay.SourceRoute {
				t.Fatalf("got %+v", got)
			}
		}
	}
	if sideSteps == 0 {
		t.Error("no block came from a cache")
	}
}

func TestALargeBlockThatNobodyHasFailsWithoutSources(t *testing.T) {
	onEachRouter(t, func(w *world) {
		w.host(0, 0)
		absent := w.start(w.host(0, 0), readerOf(), 1, 4, 3)
		if took := w.await(absent); !errors.Is(absent.last.Err, fetch.ErrUnavailable) || took > time.Minute {
			w.t.Errorf("after %v it got %+v", took, absent.last)
		}
	})
}
