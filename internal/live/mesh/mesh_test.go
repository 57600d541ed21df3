package mesh

import (
	"errors"
	"fmt"
	"io"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestMessagesArriveInOrderAndAreCounted(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := start(t, config(listen)), start(t, config(listen))
		a.Remember(b.Self())
		const count = 1000
		for i := range count {
			a.Send(b.peer, &note{N: i})
		}
		for i := range count {
			b.wantNote(t, i)
		}
		b.Send(a.peer, &note{N: -1})
		a.wantNote(t, -1)

		if got, want := b.Members(), []peer.AddrInfo{a.Self()}; !reflect.DeepEqual(got, want) {
			t.Errorf("members are %v, want %v", got, want)
		}
		eventually(t, "the counts to agree", func() bool {
			got := b.Stats()
			return got.BytesReceived > 10*count && a.Stats() == Stats{
				Peers: 1, MessagesSent: count, MessagesReceived: 1,
				BytesSent: got.BytesReceived, BytesReceived: got.BytesSent,
			}
		})
		b.Close()
		a.wantEvents(t, b.peer, "up", "down")
		b.wantEvents(t, a.peer, "up")
	})
}

func TestAMentionedPeerCanBeDialled(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		c := start(t, config(listen))
		connect(t, c, b)
		b.Send(a.peer, &note{N: 1, About: c.peer})
		a.Send(a.wantNote(t, 1).About, &note{N: 2})
		c.wantNote(t, 2)
	})
}

func TestSimultaneousDials(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		for range 5 {
			a, b := start(t, config(listen)), start(t, config(listen))
			a.Remember(b.Self())
			b.Remember(a.Self())
			for i := range 20 {
				a.Send(b.peer, &note{N: i})
				b.Send(a.peer, &note{N: i})
			}
			for i := range 20 {
				a.wantNote(t, i)
				b.wantNote(t, i)
			}
			a.wantEvents(t, b.peer, "up")
			b.wantEvents(t, a.peer, "up")
		}
	})
}

func TestARestartedPeerIsReachedAtItsOldPort(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		a.Send(b.peer, &note{N: 1})
		b.wantNote(t, 1)
		b.Close()
		a.wantEvents(t, b.peer, "up", "down")

		if listen == overTCP { // a refusal is immediate, and would start libp2p's back-off
			a.Send(b.peer, &note{N: 2})
			a.wantEvents(t, b.peer, "up", "down", "down")
		}
		b.cfg.Previous = b.ListenAddrs()
		again := start(t, b.cfg)
		if !reflect.DeepEqual(again.ListenAddrs(), b.ListenAddrs()) {
			t.Skip("another program took the port meanwhile")
		}
		a.Send(b.peer, &note{N: 3})
		again.wantNote(t, 3)
	})
}

func TestANewRunReplacesALinkThatLooksAlive(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		a.Send(b.peer, &note{N: 1})
		b.wantNote(t, 1)

		again := start(t, b.cfg)
		again.Remember(a.Self())
		again.Send(a.peer, &note{N: 2})
		a.wantNote(t, 2)
		a.Send(b.peer, &note{N: 3})
		again.wantNote(t, 3)
		a.wantEvents(t, b.peer, "up", "down", "up")
	})
}

func TestFetchOutlivesACrashOverQUIC(t *testing.T) {
	t.Parallel()
	a, b := pair(t, overQUIC)
	b.net.parts = slices.DeleteFunc(b.net.parts, func(part io.Closer) bool {
		sockets, ok := part.(*quicreuse.ConnManager)
		return ok && sockets.Close() == nil // no goodbye can leave now
	})
	b.Close()
	b.cfg.Previous = b.ListenAddrs()
	if again := start(t, b.cfg); !reflect.DeepEqual(again.ListenAddrs(), b.ListenAddrs()) {
		t.Skip("another program took the port meanwhile")
	}
	if _, err := a.Fetch(t.Context(), b.peer, overlay.Key{}, overlay.Asking{}); err != nil {
		t.Fatal(err)
	}
	a.wantEvents(t, b.peer, "up", "down", "up")
}

func TestSendToAnUnknownPeerIsDown(t *testing.T) {
	t.Parallel()
	a := start(t, config(overTCP))
	a.Send(42, &note{})
	a.wantEvents(t, 42, "down")
	eventually(t, "the drop to be counted", func() bool { return a.Stats().Dropped == 1 })
}

func TestAFullQueueDropsTheNewest(t *testing.T) {
	t.Parallel()
	a, b := pair(t, overTCP)
	a.Mesh.mu.Lock()
	a.queues[b.peer] = nil // as if a write were blocked
	a.Mesh.mu.Unlock()
	for i := range maxQueued + 5 {
		a.Send(b.peer, &note{N: i})
	}
	a.drain(b.peer)
	for i := range maxQueued {
		b.wantNote(t, i)
	}
	if got := a.Stats(); got.Dropped != 5 || got.MessagesSent != maxQueued {
		t.Errorf("got %+v", got)
	}
}

func TestACrowdJoinsAtOnce(t *testing.T) {
	t.Parallel()
	const crowd = 40
	hub := start(t, config(overTCP, overQUIC))
	var wg sync.WaitGroup
	for range crowd {
		n := start(t, config(overTCP))
		wg.Go(func() {
			if err := n.Connect(t.Context(), hub.Self()); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	eventually(t, "everyone to be a member", func() bool { return hub.Stats().Peers == crowd })
}

func TestConnectSaysWhyInOneLine(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := start(t, config(listen)), start(t, config(listen))
		for want, info := range map[string]peer.AddrInfo{
			fmt.Sprintf("%s: %v", b.Self().Addrs[0], ErrReplaced): {ID: newID(), Addrs: b.Self().Addrs},
			errNoAddress.Error(): {ID: newID()},
			ErrSelf.Error():      a.Self(),
		} {
			want = fmt.Sprintf("connect to %s: %s", info.ID, want)
			if err := a.Connect(t.Context(), info); err == nil || err.Error() != want {
				t.Errorf("got %v, want %s", err, want)
			}
		}
	})
}

func TestATakenPortIsNoticed(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		taken := start(t, config(listen)).ListenAddrs()
		_, err := Start(config(overTCP, taken[0].String()))
		if err == nil || !strings.Contains(err.Error(), taken[0].String()) || !errors.Is(err, mend.OtherListenAddr) {
			t.Errorf("got %v", err)
		}
		cfg := config(listen)
		cfg.Previous = taken
		if got := start(t, cfg).ListenAddrs(); len(got) != 1 || got[0].Equal(taken[0]) {
			t.Errorf("listening on %v beside %v", got, taken)
		}
	})
}

func TestOnlyTCPAndQUICAreListenedOn(t *testing.T) {
	if _, err := Start(config("/ip4/127.0.0.1/udp/0")); err == nil || !strings.Contains(err.Error(), "; try /ip4/0.0.0.0/tcp/4747") {
		t.Errorf("got %v", err)
	}
}
