package mesh

import (
	"context"
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// say opens a stream to a member, and writes to it.
func (n *node) say(t *testing.T, to *node, protocol string, payload []byte) *stream {
	s := must(n.open(t.Context(), n.current(to.peer), protocol))
	must(s.Write(payload))
	return s
}

func wantReset(t *testing.T, s *stream) {
	t.Helper()
	_ = s.raw.SetReadDeadline(time.Now().Add(testTimeout))
	if got, err := io.ReadAll(s); len(got) > 0 || err == nil || os.IsTimeout(err) {
		t.Errorf("got %q, %v; want a reset", got, err)
	}
}

// The frames' bodies never come, so only a refusal ends the wait.
func TestAnOversizedFrameIsRefusedByItsLength(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		a, b := pair(t, listen)
		wantReset(t, a.say(t, b, messagesProtocol, wire.AppendLength(nil, wire.MaxFrame+1)))
		wantReset(t, a.say(t, b, callProtocol, wire.AppendLength(nil, maxNote+1)))
		if got := b.Stats().Rejected; got != 2 {
			t.Errorf("%d rejected", got)
		}
		a.Send(b.peer, &note{N: 1})
		b.wantNote(t, 1)
	})
}

func TestRequestsOverAMembersShareAreRefusedAndOthersServed(t *testing.T) {
	onEachTransport(t, func(t *testing.T, listen string) {
		greedy, b := pair(t, listen)
		endless, began := newRequest(overlay.Key{1}, overlay.Asking{}), make(chan struct{}, maxServing+1)
		b.serves(func(ctx context.Context, key overlay.Key, _ bool) BlockReply {
			if key == endless.key() {
				began <- struct{}{}
				<-ctx.Done()
			}
			return BlockReply{Try: 7}
		})
		for range maxServing {
			greedy.say(t, b, blocksProtocol, endless[:])
			<-began
		}
		wantReset(t, greedy.say(t, b, blocksProtocol, endless[:]))

		for i := range maxMessageStreams {
			greedy.say(t, b, messagesProtocol, must(greedy.codec.Append(nil, &note{N: i}, nil)))
			b.wantNote(t, i)
		}
		wantReset(t, greedy.say(t, b, messagesProtocol, must(greedy.codec.Append(nil, &note{N: -1}, nil))))

		other := start(t, config(listen))
		connect(t, other, b)
		other.Send(b.peer, &note{N: 9})
		b.wantNote(t, 9)
		if reply := must(other.Fetch(t.Context(), b.peer, overlay.Key{2}, overlay.Asking{})); reply.Try != 7 {
			t.Errorf("got %+v", reply)
		}
	})
}

func TestAForgedPeerRecordIsNeverDialled(t *testing.T) {
	t.Parallel()
	forger, b := pair(t, overTCP)
	port, addr := silentPort(t)
	forged := wire.NewPeerRecord(peer.AddrInfo{ID: newID(), Addrs: []multiaddr.Multiaddr{addr}}).Sign(forger.identity, testSecret.tag(), 1)
	victim := names.PeerOf(forged.ID)

	recordOf := func(overlay.Peer) (wire.PeerRecord, bool) { return forged, true }
	forger.say(t, b, messagesProtocol, must(forger.codec.Append(nil, &note{About: victim}, recordOf)))
	forger.pass(forger.current(b.peer), call{Target: b.peer, Caller: forged})
	eventually(t, "both to be rejected", func() bool { return b.Stats().Rejected == 2 })

	if _, err := b.Fetch(t.Context(), victim, overlay.Key{}, overlay.Asking{}); !errors.Is(err, errNoAddress) {
		t.Errorf("got %v", err)
	}
	_ = port.SetDeadline(time.Now().Add(50 * time.Millisecond))
	if conn, err := port.Accept(); err == nil {
		conn.Close()
		t.Error("the forged address was dialled")
	}
}

func TestADripIsNotProgress(t *testing.T) {
	var f flow
	must(f.Write(make([]byte, leastProgress-1)))
	if _, moved := f.get(); moved {
		t.Error("a drip counted")
	}
	must(f.Write(make([]byte, 1)))
	if _, moved := f.get(); !moved {
		t.Error("a transfer did not count")
	}
}
