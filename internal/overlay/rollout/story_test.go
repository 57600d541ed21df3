package rollout_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/rollout"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/sim"
	"github.com/freshet-p2p/freshet/internal/sim/simhost"
)

// fleet is a publisher, which is its first host, and a follower on each of the others.
type fleet struct {
	*simhost.Network
	t       *testing.T
	name    overlay.Key
	hosts   []*simhost.Host
	version uint64
	// released is the hosts that skip reports, as the first release does, and so follow nothing.
	released map[int]bool
	// What the publisher has received of reports.
	messages, bytes int
}

func newFleet(t *testing.T, router string, followers int) *fleet {
	f := &fleet{t: t, name: overlay.KeyAt(7), released: map[int]bool{}}
	f.Network = simhost.New(sim.Config{Seed: 1, Delay: 10 * time.Millisecond, Jitter: 0.5}, simhost.Config{Router: router})
	f.Send = func(_, to *sim.Node, msg overlay.Message) bool {
		_, isReport := msg.(*rollout.Report)
		if isReport && to.Index() == 0 {
			f.messages, f.bytes = f.messages+1, f.bytes+msg.Weight()
		}
		return !isReport || !f.released[to.Index()]
	}
	f.hosts = append(f.hosts, f.Join(nil))
	for range followers {
		f.hosts = append(f.hosts, f.Join(f.hosts[f.Rand.IntN(len(f.hosts))]))
		f.Run(10 * time.Millisecond)
	}
	f.Run(10 * time.Second)
	publisher := f.hosts[0]
	publisher.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		publisher.Stack.Publish(now, id, &overlay.Record{Name: f.name, Version: 1, Publisher: publisher.Peer, Signed: []byte{1}}, nil, out)
	}, func(overlay.Result) {})
	f.Run(5 * time.Second)
	for _, h := range f.hosts[1:] {
		f.follow(h)
		f.Run(5 * time.Millisecond)
	}
	f.Run(10 * time.Second)
	return f
}

func (f *fleet) follow(h *simhost.Host) {
	h.Begin(func(now overlay.Time, id overlay.RequestID, out *overlay.Outbox) {
		h.Stack.Follow(f.name, true, out)
		h.Stack.Resolve(now, id, f.name, overlay.Guarantee{}, out)
	}, func(r overlay.Result) {
		if r.Err != nil {
			f.After(time.Second, func() { f.follow(h) })
		}
	})
}

// run has each follower repeat its word meanwhile.
func (f *fleet) run(d time.Duration) {
	for ; d > 0; d -= 5 * time.Second {
		for i := 1; i < len(f.hosts); i++ {
			if f.hosts[i].Up() && !f.released[i] {
				f.say(i, rollout.Ready)
			}
		}
		f.Run(min(d, 5*time.Second))
	}
}

func (f *fleet) say(i int, state rollout.State) {
	h := f.hosts[i]
	h.Do(func(now overlay.Time, out *overlay.Outbox) {
		h.Stack.Rollouts.Set(now, f.name, rollout.Follower{ID: uint64(i), Version: f.version, State: state, Host: fmt.Sprint("web", i), Path: "/srv/site"}, out)
	})
}

func (f *fleet) want(switched, lost int) {
	f.t.Helper()
	var got [2]int
	all := f.hosts[0].Stack.Rollouts.Followers(f.name)
	for _, follower := range all {
		if follower.State == rollout.Lost {
			got[1]++
		} else if follower.Version == f.version {
			got[0]++
		}
	}
	if got != [2]int{switched, lost} || len(all) != switched+lost {
		f.t.Fatalf("of %d followers, %d have switched and %d are lost; want %d and %d", len(all), got[0], got[1], switched, lost)
	}
}

func TestThePublisherHearsOfEveryFollowerThroughItsChildren(t *testing.T) {
	sizes := []int{10, 100, 1000}
	if testing.Short() {
		sizes = sizes[:2]
	}
	for _, followers := range sizes {
		f := newFleet(t, stack.DefaultRouter, followers)
		f.run(10 * time.Second)
		f.version, f.messages, f.bytes = 2, 0, 0
		f.run(time.Second)
		f.want(followers, 0)
		messages, bytes := f.messages, f.bytes
		f.messages, f.bytes = 0, 0
		f.run(time.Minute)
		t.Logf("%d followers: a switch costs the publisher %d reports and %d bytes, and an idle minute %d and %d", followers, messages, bytes, f.messages, f.bytes)
		if messages > 32*5 || f.messages > 32*4 {
			t.Error("the cost grows with the fleet")
		}
	}
}

func TestTheListSurvivesTrouble(t *testing.T) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) {
			t.Parallel()
			const followers, every = 120, 10
			f := newFleet(t, router, followers)
			for i := 1; i <= followers; i += every {
				f.released[i] = true
			}
			present := followers - len(f.released)
			f.run(15 * time.Second)
			f.want(present, 0)

			for i := 2; i <= followers; i += every {
				f.hosts[i].Crash()
			}
			f.say(3, rollout.Left)
			f.Run(time.Second)
			f.hosts[3].Crash()
			f.version, f.Loss = 2, 0.05
			f.run(30 * time.Second)
			f.Loss = 0
			f.run(90 * time.Second)
			f.want(present-followers/every-1, followers/every)
		})
	}
}
