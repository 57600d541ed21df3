package live

import (
	"context"
	"net"
	"sync"
	"sync/atomic"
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

func TestAStalledPeerIsOvertakenAndAvoided(t *testing.T) {
	onEachRouter(t, func(s scene) {
		blocksAtHangUp := make(chan int64, 2)
		staller := s.mock(func(ctx context.Context, _ bool) mesh.BlockReply {
			<-ctx.Done()
			blocksAtHangUp <- s.reader.Mesh.Stats().BlocksReceived
			return mesh.BlockReply{}
		})
		// No search ends, and so nothing overtakes the request, before that has arrived.
		s.reader.post(func(overlay.Time, *overlay.Outbox) {
			for staller.asked.Load() == 0 && s.Context().Err() == nil {
				time.Sleep(time.Millisecond)
			}
		})
		r := s.streamFrom(staller.peer)
		s.wantBlock(r, 0)
		if <-blocksAtHangUp == 0 {
			s.Error("the reader waited for the stalled request to fail")
		}
		r.sources.add(s.holder.self)
		s.wantBlock(patient(r), 1)
		if asked := staller.asked.Load(); asked != 1 {
			s.Errorf("it was asked %d times", asked)
		}
	})
}

func TestALiarIsAvoidedEvenIfItReconnects(t *testing.T) {
	onEachRouter(t, func(s scene) {
		liar := s.mock(lie)
		r := patient(s.streamFrom(liar.peer, s.holder.self))
		s.wantBlock(r, 0)
		handler{s.reader}.Up(liar.peer)
		s.wantBlock(r, 1)
		if asked := liar.asked.Load(); asked != 1 {
			s.Errorf("it was asked %d times", asked)
		}
	})
}

func TestAReaderLearnsToWaitForASlowLink(t *testing.T) {
	s, hedged := newScene(t, stack.DefaultRouter), make(chan struct{})
	slow := s.mock(func(context.Context, bool) mesh.BlockReply {
		<-hedged
		return mesh.BlockReply{Found: true, Data: block(9)}
	})
	slower := s.mock(func(ctx context.Context, insist bool) mesh.BlockReply {
		close(hedged)
		return stall(ctx, insist)
	})
	r := s.streamFrom(slow.peer, slower.peer)
	s.wantBlock(r, 9)
	if r.patience() != 2*hedgeAfter || s.reader.shunned.has(slow.peer) || s.reader.shunned.has(slower.peer) {
		t.Errorf("its patience is %v, or it shuns a peer that was only slow", r.patience())
	}
}

func TestAReferredPeerThatIsStillWaitingIsSoonForgiven(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	waiting := s.mock(stall)
	keeper := s.mock(func(_ context.Context, insist bool) mesh.BlockReply {
		if !insist {
			return mesh.BlockReply{Try: waiting.peer}
		}
		return mesh.BlockReply{Found: true, Data: block(9)}
	})
	s.wantBlock(s.streamFrom(keeper.peer), 9)
	if until, _ := s.reader.shunned.failed.get(waiting.peer); until.IsZero() || time.Until(until) > shunBrieflyFor {
		t.Errorf("it is shunned until %v", until)
	}
}

func TestAPeerThatIsFetchingSaysSoAndIsAskedAgain(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	s.holder.flights.board(keyOf(9), keyOf(9), func() {})
	if reply := must(s.reader.Mesh.Fetch(t.Context(), s.holder.self, keyOf(9), true)); !reply.Soon {
		t.Errorf("got %+v", reply)
	}

	var told atomic.Bool
	fetching := s.mock(func(context.Context, bool) mesh.BlockReply {
		if !told.Swap(true) {
			return mesh.BlockReply{Soon: true}
		}
		return mesh.BlockReply{Found: true, Data: block(9)}
	})
	keeper := s.mock(func(context.Context, bool) mesh.BlockReply { return mesh.BlockReply{Try: fetching.peer} })
	s.wantBlock(s.streamFrom(keeper.peer), 9)
}

func TestAReaderTakesOverAStalledPull(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	staller := s.mock(stall)
	s.reader.pulls <- overlay.Pull{Key: keyOf(0), From: staller.peer}
	eventually(t, "the pull to begin", func() bool { return staller.asked.Load() == 1 })
	s.wantBlock(s.streamFrom(s.holder.self), 0)
	if until, _ := s.reader.shunned.failed.get(staller.peer); time.Until(until) > shunBrieflyFor {
		t.Error("the reader waited for the pull to fail")
	}
}

// deadKeepers are at ports that take a connection and never answer.
func (s scene) deadKeepers(count int) (dead []overlay.Peer) {
	for range count {
		port := must(net.Listen("tcp", "127.0.0.1:0"))
		s.Cleanup(func() { port.Close() })
		id := must(peer.IDFromPrivateKey(newKey()))
		s.reader.Mesh.Remember(peer.AddrInfo{ID: id, Addrs: []multiaddr.Multiaddr{must(manet.FromNetAddr(port.Addr()))}})
		dead = append(dead, names.PeerOf(id))
	}
	return dead
}

func TestKeepersAreDialledTogether(t *testing.T) {
	s := newScene(t, stack.DefaultRouter)
	unmet := startDriver(t, stack.DefaultRouter)
	s.reader.Mesh.Remember(unmet.Mesh.Self())
	h := hunt{Reader: s.streamFrom()}
	h.consider(false, append(s.deadKeepers(4), unmet.self)...)
	h.nextLead(t.Context())
	eventually(t, "the last keeper to be dialled", func() bool { return s.reader.Mesh.Connected(unmet.self) })
	if got := h.nextLead(t.Context()).peer; got != unmet.self {
		t.Errorf("%v is asked before the keeper that answered", got)
	}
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
					_, _ = m.Fetch(ctx, d.self, keyOf(i), true)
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
// out named as the keepers. They also ignore its searches.
func BenchmarkBadPeer(b *testing.B) {
	for _, router := range stack.Routers() {
		for _, fault := range []struct {
			name    string
			keepers func(scene) []overlay.Peer
		}{
			{"lies", func(s scene) []overlay.Peer { return []overlay.Peer{s.mock(lie).peer} }},
			{"stalls", func(s scene) []overlay.Peer { return []overlay.Peer{s.mock(stall).peer} }},
			{"dead", func(s scene) []overlay.Peer { return s.deadKeepers(4) }},
			{"floods", func(s scene) []overlay.Peer { s.flood(); return []overlay.Peer{s.holder.self} }},
		} {
			var worst time.Duration
			b.Run(router+"/"+fault.name, func(b *testing.B) {
				for b.Loop() {
					s := newScene(b, router)
					r := s.streamFrom(fault.keepers(s)...)
					r.misses = 0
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
