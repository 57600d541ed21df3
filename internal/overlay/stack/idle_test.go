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

func TestSharedAuditFindsOneWithheldNameAmongMany(t *testing.T) {
	const names = 10
	f := newFleet("kad", 1)
	publisher := f.form(50)[0]
	publishMany(publisher, names, 1)
	f.Run(5 * time.Second)
	f.readAll(publisher, names)
	f.Run(2 * time.Minute)

	f.Send = func(from, _ *sim.Node, msg overlay.Message) bool {
		_, isUpdate := msg.(*fresh.Update)
		return !isUpdate || from == publisher.Node
	}
	name := keyOf(publisher, "name", names-1)
	behind := func(p fresh.TreePosition) bool { return p.Name == name && p.Version == 1 }
	publish(publisher, name, 2)
	if f.Run(time.Second); f.count(behind) == 0 {
		t.Fatal("nothing was withheld")
	}
	if f.Run(time.Minute); f.count(behind) > 0 {
		t.Errorf("%d peers are still behind", f.count(behind))
	}
}

func TestChildThatDoesNotHeedSkipGetsEveryHeartbeat(t *testing.T) {
	f := newFleet("kad", 1)
	publisher := f.form(40)[0]
	publishMany(publisher, 10, 1)
	f.Run(time.Second)
	f.readAll(publisher, 10)
	var children []*simhost.Host
	for _, h := range f.hosts {
		if _, parent := h.Stack.Upstream(keyOf(publisher, "name", 0)); parent == publisher.Peer {
			children = append(children, h)
		}
	}
	old := children[0]
	heartbeats := map[*sim.Node]int{}
	f.Send = func(from, to *sim.Node, msg overlay.Message) bool {
		if ack, ok := msg.(*fresh.HeartbeatAck); ok && from == old.Node {
			ack.Skips = false
		} else if _, ok := msg.(*fresh.Heartbeat); ok && from == publisher.Node {
			heartbeats[to]++
		}
		return true
	}
	f.Run(time.Minute)
	clear(heartbeats)
	f.Run(time.Minute)
	if got, other := heartbeats[old.Node], heartbeats[children[1].Node]; got != 20 || other >= 20 {
		t.Errorf("in a minute it got %d heartbeats, and another child %d; want 20, and fewer", got, other)
	}
}
