package stack_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

// framing is what TLS, yamux and the frame add to a message.
const framing = 38

// wantIdle lets time pass, and fails if the peers that are up send 1 kB a second each.
func (f *fleet) wantIdle(t *testing.T, d time.Duration) {
	t.Helper()
	byKind, total, up := map[string]int{}, 0, 0
	f.Send = func(_, _ *sim.Node, msg overlay.Message) bool {
		byKind[fmt.Sprintf("%T", msg)] += msg.Weight() + framing
		total += msg.Weight() + framing
		return true
	}
	f.Run(d)
	f.Send = nil
	for _, h := range f.hosts {
		if h.Up() {
			up++
		}
	}
	rate := total / up / int(d.Seconds())
	if t.Logf("%d B/s a peer; bytes in all: %v", rate, byKind); rate >= 1000 {
		t.Fail()
	}
}

// readAll has every peer read the names that publisher has published.
func (f *fleet) readAll(publisher *simhost.Host, names int) {
	for _, h := range f.hosts {
		for i := range names {
			h.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
				h.Stack.Resolve(now, id, keyOf(publisher, "name", i), overlay.Guarantee{}, out)
			}, func(overlay.Result) {})
		}
		f.Run(20 * time.Millisecond)
	}
}

func publishMany(h *simhost.Host, names int, version uint64) {
	for i := range names {
		publish(h, keyOf(h, "name", i), version)
	}
}

// count is how many places in update trees the peers that are up have, of those that match.
func (f *fleet) count(match func(fresh.TreePosition) bool) (n int) {
	for _, h := range f.hosts {
		if !h.Up() {
			continue
		}
		for position := range h.Stack.TreePositions() {
			if match(position) {
				n++
			}
		}
	}
	return n
}

func TestAbsentPublisherCostsLittleAndIsSoonNoticedAgain(t *testing.T) {
	const names = 200
	forEachRouter(t, func(t *testing.T, router string) {
		for _, absence := range []string{"killed", "cut off"} {
			f := newFleet(router, 1)
			publisher := f.form(8)[0]
			publishMany(publisher, names, 1)
			f.Run(5 * time.Second)
			f.readAll(publisher, names)
			f.Run(time.Minute)
			if absence == "killed" {
				publisher.Kill()
			} else {
				publisher.Side = 1
			}
			f.Run(30 * time.Second)
			f.wantIdle(t, 2*time.Minute)

			if publisher.Side = 0; absence == "killed" {
				publisher.Restart(f.hosts[1])
			}
			publishMany(publisher, names, 2)
			f.Run(6 * time.Second)
			if n := f.count(func(p fresh.TreePosition) bool { return p.Rooted && p.Version == 2 }); n != names*len(f.hosts) {
				t.Errorf("publisher %s: %d of %d copies follow it again", absence, n, names*len(f.hosts))
			}
		}
	})
}

func TestNetworkWhereAllPublishIsQuietAndNoticesSilence(t *testing.T) {
	forEachRouter(t, func(t *testing.T, router string) {
		f := newFleet(router, 1)
		for _, h := range f.form(64) {
			publishMany(h, 2, 1)
		}
		f.Run(5 * time.Second)
		for _, h := range f.hosts {
			f.readAll(h, 2)
		}
		f.Run(time.Minute)
		f.wantIdle(t, time.Minute)

		silent := f.hosts[7]
		silent.Crash()
		f.Run(21 * time.Second)
		if n := f.count(func(p fresh.TreePosition) bool { return p.Parent == silent.Peer }); n > 0 {
			t.Errorf("%d links to a silent parent remain", n)
		}
	})
}
