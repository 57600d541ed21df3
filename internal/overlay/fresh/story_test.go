package fresh_test

import (
	"errors"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

var (
	site    = simtest.Key("site")
	session = overlay.Guarantee{}
	latest  = overlay.Guarantee{Latest: true}
)

func overKad(cfg fresh.Config) simtest.Stack {
	return func(env overlay.Env) *fresh.Layer {
		return fresh.New(cfg, env, func(names overlay.Names) overlay.Router { return kad.New(kad.Defaults(100), env, names) })
	}
}

// warmWorld has n peers that all serve version 1, in a tree of the given fan-out.
func warmWorld(t *testing.T, n, fanOut int) (w *simtest.World, publisher *simtest.Peer) {
	cfg := fresh.Defaults()
	cfg.MaxChildren = fanOut
	w = simtest.New(t, simtest.LAN(1), overKad(cfg))
	publisher = w.Grow(n)[0]
	publisher.Publish(site, 1)
	for _, p := range w.Peers {
		p.Resolve(site, session, 1)
	}
	w.Run(15 * time.Second)
	return w, publisher
}

func wantAllServing(w *simtest.World, version uint64) {
	for _, p := range w.Living() {
		if got := p.Serving(site); got != version {
			w.Fatalf("peer %d serves version %d, want %d; %+v", p.Index(), got, version, p.TreePosition(site))
		}
	}
}

// atDepth returns a peer that is so far below the publisher and has children.
func atDepth(w *simtest.World, depth int) *simtest.Peer {
	for _, p := range w.Living() {
		if s := p.TreePosition(site); s.Depth == depth && s.Children > 0 {
			return p
		}
	}
	w.Fatalf("no parent at depth %d", depth)
	return nil
}

func wantError(t *testing.T, r overlay.Result, is error, text string) {
	t.Helper()
	if !errors.Is(r.Err, is) || r.Err.Error() != text {
		t.Errorf("got %v, want %q", r.Err, text)
	}
}

func TestUpdateIsPushedOnceToEveryPeer(t *testing.T) {
	for _, n := range []int{1, 2, 5, 200} {
		w, publisher := warmWorld(t, n, 8)
		clear(w.Sent)
		publisher.Publish(site, 2)
		wantAllServing(w, 2)
		// The peers closest to the name may get it sooner, and then tell their parents.
		if sent := w.Sent["fresh.Update"]; sent < n-1 || sent > n-1+7*3 || w.Sent["fresh.Ask"] > 0 {
			t.Errorf("%d peers: %v", n, w.Sent)
		}
	}
}

func TestNamePublishedAloneIsFoundAsTheNetworkGrows(t *testing.T) {
	w := simtest.New(t, simtest.LAN(2), overKad(fresh.Defaults()))
	w.Grow(1)[0].Publish(site, 1)
	for range 10 {
		w.Grow(10)[9].Resolve(site, session, 1)
	}
}

func TestSubtreeReattachesWhenItsParentGoes(t *testing.T) {
	w, publisher := warmWorld(t, 40, 2)
	atDepth(w, 1).Crash()
	publisher.Publish(site, 2)
	w.Run(15 * time.Second)
	wantAllServing(w, 2)
	publisher.Publish(site, 3)
	wantAllServing(w, 3)
}

func TestBrokenConnectionIsMendedAtOnce(t *testing.T) {
	w, publisher := warmWorld(t, 40, 2)
	gone := atDepth(w, 2)
	gone.Kill()
	for _, p := range w.Living() {
		p.Do(func(now overlay.Time, out *overlay.Outbox) { p.Layer.Down(now, gone.Peer, out) })
	}
	publisher.Publish(site, 2)
	wantAllServing(w, 2)
}

func TestLostUpdateIsMadeGoodByTheNextHeartbeat(t *testing.T) {
	w, publisher := warmWorld(t, 20, 2)
	deaf := atDepth(w, 1)
	w.Lose = func(_, to *simtest.Peer, _ overlay.Message) bool { return to == deaf }
	publisher.Publish(site, 2)
	if w.Lose = nil; deaf.Serving(site) != 1 {
		t.Fatal("the update was not lost")
	}
	w.Run(fresh.Defaults().Heartbeat + 200*time.Millisecond)
	wantAllServing(w, 2)
}

func TestPartitionedPeersCatchUpUnasked(t *testing.T) {
	w, publisher := warmWorld(t, 20, 3)
	for _, p := range w.Peers[14:] {
		p.Side = 1
	}
	for version := uint64(2); version <= 50; version++ {
		publisher.Publish(site, version)
		w.Run(5 * time.Second)
	}
	for _, p := range w.Peers {
		p.Side = 0
	}
	w.Run(10 * time.Second)
	wantAllServing(w, 50)
}

func TestWithoutThePublisherOnlyConfirmationFails(t *testing.T) {
	w, publisher := warmWorld(t, 12, 32)
	reader := w.Peers[5]
	reader.Resolve(site, latest, 1)
	publisher.Crash()
	w.Run(30 * time.Second)

	reader.Resolve(site, session, 1)
	reader.Resolve(site, overlay.Guarantee{MaxAge: time.Minute}, 1)
	w.Grow(1)[0].Resolve(site, session, 1)
	const reason = "the publisher cannot be reached to confirm the version (this peer has version 1)"
	for _, need := range []overlay.Guarantee{latest, {MaxAge: 10 * time.Second}} {
		wantError(t, reader.Await(reader.Resolving(site, need)), fresh.ErrUnconfirmed, reason)
	}

	publisher.Restart(reader)
	publisher.Publish(site, 2)
	w.Run(5 * time.Second)
	wantAllServing(w, 2)
}

func TestLatestNeverTakesAnAnswerThatPredatesIt(t *testing.T) {
	w, publisher := warmWorld(t, 2, 32)
	reader := w.Peers[1]
	w.Jitter = 0
	w.Lose = func(_, _ *simtest.Peer, msg overlay.Message) bool {
		_, isPush := msg.(*fresh.Update)
		return isPush
	}
	reader.Begin(reader.Resolving(site, latest), func(overlay.Result) {})
	w.Run(11 * time.Millisecond) // the answer, version 1, is on its way back
	publisher.Begin(publisher.Publishing(site, 2), func(overlay.Result) {})
	reader.Resolve(site, latest, 2)
}

func TestCrowdOfRequestsSharesOneQuestion(t *testing.T) {
	w, _ := warmWorld(t, 2, 32)
	reader := w.Peers[1]
	for range 100 {
		reader.Begin(reader.Resolving(site, overlay.Guarantee{MaxAge: time.Second}), func(overlay.Result) {})
	}
	if w.Run(time.Second); w.Sent["fresh.Ask"] != 1 || w.Pending() != 0 {
		t.Errorf("%d questions, %d requests unanswered", w.Sent["fresh.Ask"], w.Pending())
	}
}

func TestExactAndMinimumVersions(t *testing.T) {
	w, publisher := warmWorld(t, 3, 32)
	for version := uint64(2); version <= 5; version++ {
		publisher.Publish(site, version)
	}
	late := w.Grow(1)[0]
	late.Resolve(site, overlay.Guarantee{Version: 3}, 3)
	late.Resolve(site, session, 5)
	late.Resolve(site, overlay.Guarantee{MinVersion: 4}, 5)
	wantError(t, late.Await(late.Resolving(site, overlay.Guarantee{Version: 1})),
		fresh.ErrNoSuchVersion, "no such version: the publisher no longer keeps version 1")
	wantError(t, late.Await(late.Resolving(site, overlay.Guarantee{MinVersion: 6})),
		fresh.ErrNoSuchVersion, "no such version: the publisher's newest is 5, not 6")

	publisher.Kill()
	late.Resolve(site, overlay.Guarantee{Version: 2}, 2) // from a peer that saw it pass
	wantError(t, late.Await(late.Resolving(site, overlay.Guarantee{Version: 6})), overlay.ErrNotFound, "version 6: no peer has it")
}

func TestRestoredRecordIsServedOnlyAfterTryingToCatchUp(t *testing.T) {
	w, publisher := warmWorld(t, 12, 32)
	reader := w.Peers[7]
	restart := func(version uint64) {
		reader.Restart(w.Peers[3])
		reader.Do(func(now overlay.Time, out *overlay.Outbox) {
			reader.Layer.Restore(now, publisher.Sign(site, version), out)
		})
	}
	reader.Crash()
	publisher.Publish(site, 2)
	restart(1)
	reader.Resolve(site, session, 2)

	for _, p := range w.Peers {
		p.Kill()
	}
	restart(2)
	reader.Resolve(site, session, 2)
}

func TestKeyThatMovesTakesItsTreeAlong(t *testing.T) {
	w, first := warmWorld(t, 30, 3)
	second := w.Peers[20]
	second.Publish(site, 2)
	w.Run(5 * time.Second)
	wantAllServing(w, 2)
	first.Resolve(site, latest, 2)
	if r := first.Await(first.Publishing(site, 1)); !errors.Is(r.Err, fresh.ErrSuperseded) {
		t.Errorf("publishing an older version gave %v", r.Err)
	}
}

// The fourth fault of the thesis: a search for what does not exist never ends.
func TestSearchForAnUnknownNameEnds(t *testing.T) {
	w, _ := warmWorld(t, 50, 32)
	began, reader := w.Now(), w.Peers[9]
	wantError(t, reader.Await(reader.Resolving(simtest.Key("nothing"), session)), overlay.ErrNotFound, "no peer has it")
	if took := w.Now().Sub(began); took > time.Second {
		t.Errorf("it took %v", took)
	}
}

func TestWithdrawnVersionIsNotHandedOn(t *testing.T) {
	w, publisher := warmWorld(t, 3, 32)
	publisher.Publish(site, 2)
	w.Run(time.Second)
	last := publisher.Sign(site, 3)
	last.Oldest = 2
	publisher.Await(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		publisher.Layer.Publish(now, id, last, nil, out)
	})
	w.Run(time.Second)
	publisher.Kill()
	for _, p := range w.Peers[1:] {
		p.Do(func(now overlay.Time, out *overlay.Outbox) {
			if _, answered := p.Layer.Answer(now, overlay.Nobody, overlay.Query{Key: site, MinVersion: 1, Exact: true}, out); answered {
				t.Errorf("peer %d answers for the withdrawn version", p.Index())
			}
		})
		wantError(t, p.Await(p.Resolving(site, overlay.Guarantee{Version: 1, Any: true})),
			overlay.ErrWithdrawn, "version 1 is withdrawn: its publisher keeps only the versions from 2 on")
	}
	w.Peers[1].Resolve(site, overlay.Guarantee{Version: 2}, 2)
}
