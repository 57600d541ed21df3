package mesh

import (
	"bytes"
	"context"
	"errors"
	"io"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multistream"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// mock is a bare libp2p peer, which follows no protocol of its own accord.
func mock(t *testing.T, listenOn string) *transport {
	t.Helper()
	key := newKey()
	id := must(peer.IDFromPrivateKey(key))
	net := must(newTransport(key, id, newDirectory(id, testSecret), new(traffic)))
	t.Cleanup(func() { net.Close() })
	must(listen(net, addrs(listenOn), nil))
	return net
}

func mockDial(t *testing.T, listen string, to *node) network.Conn {
	t.Helper()
	net := mock(t, listen)
	net.Peerstore().(addressBook).dir.remember(to.Self())
	return must(net.DialPeer(t.Context(), to.ID()))
}

// wantShunned checks that a node has turned one peer away and told its Handler nothing.
func (n *node) wantShunned(t *testing.T) {
	t.Helper()
	eventually(t, "the stranger to be gone", func() bool { return len(n.net.Conns()) == 0 && n.Stats().Rejected == 1 })
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.events) != 0 || len(n.notes) != 0 || n.Stats().BlocksSent != 0 {
		t.Errorf("events %v, %d notes, %+v", n.events, len(n.notes), n.Stats())
	}
}

func TestAnotherNetworkIsRefused(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		cfg := config(listen)
		cfg.Secret = NewSecret()
		member, stranger := start(t, config(listen)), start(t, cfg)
		if err := stranger.Connect(t.Context(), member.Self()); !errors.Is(err, ErrStranger) {
			t.Errorf("got %v", err)
		}
		member.wantShunned(t)
		stranger.wantShunned(t)
	})
}

func TestAStrangerCannotSkipTheHandshake(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		r := newRequest(overlay.Key{}, overlay.Asking{NoRedirect: true})
		for protocol, payload := range map[string][]byte{
			blocksProtocol:   r[:],
			messagesProtocol: wire.AppendFrame(nil, wire.Marshal(map[int]any{1: 1, 2: note{}})),
		} {
			member := start(t, config(listen))
			s := multistream.NewMSSelect(must(mockDial(t, listen, member).NewStream(t.Context())), protocol)
			must(s.Write(payload))
			if got, _ := io.ReadAll(s); len(got) != 0 {
				t.Errorf("%s answered %q", protocol, got)
			}
			member.wantShunned(t)
		}
	})
}

func TestAReflectedProofIsRefused(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		member, mirror := start(t, config(listen)), mock(t, listen)
		mirror.SetStreamHandler(func(s network.Stream) {
			if _, _, err := newProtocols().Negotiate(s); err == nil {
				_, _ = io.Copy(s, s)
			}
		})
		err := member.Connect(t.Context(), peer.AddrInfo{ID: mirror.LocalPeer(), Addrs: mirror.ListenAddresses()})
		if !errors.Is(err, ErrStranger) {
			t.Errorf("got %v", err)
		}
		member.wantShunned(t)
	})
}

func TestSilenceIsNotWaitedFor(t *testing.T) {
	t.Parallel()
	// Both take a real time-out, so they share one.
	member := start(t, config(overTCP))
	mockDial(t, overTCP, member)

	a, b := pair(t, overQUIC)
	b.serves(func(ctx context.Context, _ overlay.Key, _ bool) BlockReply {
		<-ctx.Done()
		return BlockReply{}
	})
	if _, err := a.Fetch(t.Context(), b.peer, overlay.Key{}, overlay.Asking{}); !errors.Is(err, errStalled) {
		t.Errorf("got %v", err)
	}
	member.wantShunned(t)
}

func TestAMembersBadMessagesAreDropped(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		liar, b := pair(t, listen)
		root := cid.MustParse("bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku")
		good := must(names.Sign(newKey(), 3, root, liar.ID(), 1, time.Now())).Record
		forged := &overlay.Record{Name: good.Name, Signed: bytes.ReplaceAll(good.Signed, []byte("bafk"), []byte("bafy"))}

		junk := wire.AppendFrame(nil, []byte("junk"))
		later := wire.AppendFrame(nil, wire.Marshal(map[int]any{1: 200, 2: "from a later version"}))
		if err := liar.deliver(b.peer, append(junk, later...)); err != nil {
			t.Fatal(err)
		}
		liar.Send(b.peer, &note{N: 1, Record: forged})
		liar.Send(b.peer, &note{N: 2, Record: good})
		if got := b.wantNote(t, 2).Record; got.Version != 3 || got.Publisher != liar.peer {
			t.Errorf("got %+v", got)
		}
		if got := b.Stats(); got.Rejected != 2 || got.MessagesReceived != 1 {
			t.Errorf("got %+v", got)
		}

		s := must(liar.open(t.Context(), liar.current(b.peer), messagesProtocol))
		must(s.Write(wire.AppendLength(nil, wire.MaxFrame+1)))
		eventually(t, "the oversized frame to be rejected", func() bool { return b.Stats().Rejected == 3 })
	})
}

func TestAWrongBlockIsRefused(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, liar := pair(t, listen)
		liar.serves(func(context.Context, overlay.Key, bool) BlockReply {
			return BlockReply{Found: true, Data: []byte("something else")}
		})
		reply, err := a.Fetch(t.Context(), liar.peer, overlay.Key{1}, overlay.Asking{})
		if !errors.Is(err, ErrWrongBlock) || reply.Found || reply.Data != nil {
			t.Errorf("got %+v, %v", reply, err)
		}
		if got := a.Stats(); got.Rejected != 1 || got.BlocksReceived != 0 {
			t.Errorf("got %+v", got)
		}
	})
}

func TestTheOldSecretIsRefusedOnceItHasChanged(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		former, b := pair(t, listen)
		must(former.Fetch(t.Context(), b.peer, overlay.Key{}, overlay.Asking{})) // which leaves a stream open
		b.ChangeSecret(NewSecret())
		if reply, err := former.Fetch(t.Context(), b.peer, overlay.Key{}, overlay.Asking{}); err == nil {
			t.Errorf("got %+v", reply)
		}
		b.wantEvents(t, former.peer, "up", "down")

		former.ChangeSecret(b.Secret())
		eventually(t, "the new secret to be taken", func() bool { return former.Connect(t.Context(), b.Self()) == nil })
	})
}
