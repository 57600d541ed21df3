package live

import (
	"context"
	"errors"
	"net"
	"sync"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func TestAStalledRequestIsOvertakenAndCancelled(t *testing.T) {
	onEachRouter(t, func(s scene) {
		blocksAtHangUp, asked := make(chan int64, 2), make(chan struct{}, 2)
		staller := s.mock(func(ctx context.Context, _ bool) mesh.BlockReply {
			asked <- struct{}{}
			<-ctx.Done()
			blocksAtHangUp <- s.reader.Mesh.Stats().BlocksReceived
			return mesh.BlockReply{}
		})
		honest := s.mock(func(context.Context, bool) mesh.BlockReply {
			<-asked
			return mesh.BlockReply{Found: true, Data: payload(9)}
		})
		s.wantBlock(s.streamFrom(staller.peer, honest.peer), 9)
		if <-blocksAtHangUp == 0 {
			s.Error("the reader waited for the stalled request to fail")
		}
	})
}

func TestAWrongBlockIsNotTaken(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	if data, err := s.streamFrom(s.mock(lie).peer).Get(t.Context(), keyOf(9)); !errors.Is(err, ErrUnavailable) || data != nil {
		t.Errorf("got %q, %v", data, err)
	}
	if s.reader.Mesh.Stats().Rejected == 0 {
		t.Error("nothing was rejected")
	}
}

func TestAPeerThatIsFetchingSaysSo(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	staller := s.mock(stall)
	var reading sync.WaitGroup
	t.Cleanup(reading.Wait)
	r := s.streamFrom(staller.peer)
	reading.Go(func() { _, _ = r.Get(t.Context(), keyOf(9)) })
	eventually(t, "the read to begin", func() bool { return staller.asked.Load() > 0 })
	if reply := must(s.holder.Mesh.Fetch(t.Context(), s.reader.self, keyOf(9), overlay.Asking{NoRedirect: true})); !reply.Soon {
		t.Errorf("got %+v", reply)
	}
	if quiet := time.Since(r.Progress()); quiet > time.Hour {
		t.Errorf("a connected peer has been quiet for %v", quiet)
	}
}

// deadProviders are at ports that take a connection and never answer.
func (s scene) deadProviders(count int) (dead []overlay.Peer) {
	for range count {
		port := must(net.Listen("tcp", "127.0.0.1:0"))
		s.Cleanup(func() { port.Close() })
		id := must(peer.IDFromPrivateKey(newKey()))
		s.reader.Mesh.Remember(peer.AddrInfo{ID: id, Addrs: []multiaddr.Multiaddr{must(manet.FromNetAddr(port.Addr()))}})
		dead = append(dead, names.PeerOf(id))
	}
	return dead
}

// flood has a member send messages, forged records and requests for blocks to each of
// the scene's peers, as fast as they take them, until the test ends.
func (s scene) flood() {
	m := s.mock(stall)
	check(s, m.Connect(s.Context(), s.holder.Mesh.Self()))
	root := cid.MustParse("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku")
	forged := must(names.Sign(newKey(), 1, root, m.ID(), 1, time.Now())).Record
	forged.Name = must(names.Sign(newKey(), 1, root, m.ID(), 1, time.Now())).Record.Name

	var floods sync.WaitGroup
	s.Cleanup(floods.Wait)
	ctx := s.Context()
	for _, d := range []*Driver{s.reader, s.holder} {
		floods.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(time.Millisecond) {
				for range 100 {
					m.Send(d.self, &fresh.Heartbeat{})
					m.Send(d.self, &fresh.Update{Copy: overlay.Copy{Record: forged}})
				}
			}
		})
		for i := range byte(8) {
			floods.Go(func() {
				for ctx.Err() == nil {
					_, _ = m.Fetch(ctx, d.self, keyOf(i), overlay.Asking{NoRedirect: true})
				}
			})
		}
		eventually(s, "the flood to rise", func() bool { return d.Mesh.Stats().Rejected > 100 })
	}
}

func TestAReadGetsThroughAFlood(t *testing.T) {
	onEachRouter(t, func(s scene) {
		s.flood()
		s.wantBlock(s.reader.Reader(keyOf(0), s.holder.self, true), 0)
	})
}

func TestAMemberFillsOnlyItsShareOfTheLoop(t *testing.T) {
	s := scene{TB: t, reader: startDriver(t, stack.DefaultRouter)}
	d, flooder, other := s.reader, s.mock(stall), s.mock(stall)
	held := make(chan struct{})
	d.post(func(overlay.Time, *overlay.Outbox) {
		close(held)
		<-t.Context().Done()
	})
	<-held
	for range 2 * inboxSize {
		flooder.Send(d.self, &fresh.Heartbeat{})
	}
	eventually(t, "the flood to wait", func() bool { return d.Mesh.Stats().MessagesReceived == maxBacklog+1 })
	other.Send(d.self, &fresh.Heartbeat{})
	eventually(t, "another member's message to be queued", func() bool { return len(d.steps) == maxBacklog+1 })
	if got := d.Mesh.Stats().MessagesReceived; got != maxBacklog+2 {
		t.Errorf("%d messages were read", got)
	}
}

// BenchmarkBadPeer times a reader's first block, with bad peers that it has yet to find
// out named as the providers. They also ignore its searches.
func BenchmarkBadPeer(b *testing.B) {
	for _, router := range stack.Routers() {
		for _, fault := range []struct {
			name      string
			providers func(scene) []overlay.Peer
		}{
			{"lies", func(s scene) []overlay.Peer { return []overlay.Peer{s.mock(lie).peer} }},
			{"stalls", func(s scene) []overlay.Peer { return []overlay.Peer{s.mock(stall).peer} }},
			{"dead", func(s scene) []overlay.Peer { return s.deadProviders(4) }},
			{"floods", func(s scene) []overlay.Peer { s.flood(); return []overlay.Peer{s.holder.self} }},
		} {
			var worst time.Duration
			b.Run(router+"/"+fault.name, func(b *testing.B) {
				for b.Loop() {
					s := newScene(b, router)
					r := s.streamFrom(fault.providers(s)...)
					began := time.Now()
					s.wantBlock(r, 0)
					worst = max(worst, time.Since(began))
				}
				b.ReportMetric(0, "ns/op") // which would count the setting up too
				b.ReportMetric(worst.Seconds()*1000, "worst-ms")
			})
		}
	}
}
