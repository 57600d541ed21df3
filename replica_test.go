package freshet_test

import (
	"context"
	"log/slog"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
)

// stuckLeader asks a node for copies, and never sends it a block.
type stuckLeader struct {
	mock
	asked   chan struct{}
	answers chan *copies.Kept
}

func newStuckLeader(t *testing.T, n node) *stuckLeader {
	invite, err := mesh.ParseInvite(n.Invite())
	check(t, err)
	l := &stuckLeader{asked: make(chan struct{}, 1), answers: make(chan *copies.Kept, 64)}
	l.target = names.PeerOf(invite.Peers[0].ID)
	l.Mesh, err = mesh.Start(mesh.Config{
		Identity: newKey(t), Secret: invite.Secret, Handler: l, Log: slog.New(slog.DiscardHandler),
		Listen: []multiaddr.Multiaddr{multiaddr.StringCast(tcp)},
		Kinds:  wire.Kinds{10: (*copies.Keep)(nil), 11: (*copies.Kept)(nil)},
	})
	check(t, err)
	t.Cleanup(func() { check(t, l.Close()) })
	check(t, l.Connect(t.Context(), invite.Peers[0]))
	return l
}

func (l *stuckLeader) Receive(_ overlay.Peer, msg overlay.Message) {
	if kept, ok := msg.(*copies.Kept); ok && (kept.Version > 0 || kept.Refused) {
		l.answers <- kept
	}
}

func (l *stuckLeader) ServeBlock(ctx context.Context, _ overlay.Peer, _ overlay.Key, _ overlay.Asking) mesh.BlockReply {
	select {
	case l.asked <- struct{}{}:
	default:
	}
	<-ctx.Done()
	return mesh.BlockReply{}
}

func (l *stuckLeader) keep(t *testing.T, key crypto.PrivKey, version uint64, root string) overlay.Key {
	v, err := names.Sign(key, version, cid.MustParse(root), l.ID(), 1, time.Now())
	check(t, err)
	l.Send(l.target, &copies.Keep{Record: v.Record, Copies: 1})
	return v.Record.Name
}

func TestStuckCopyHoldsUpNeitherAnotherNameNorItsOwnNextVersion(t *testing.T) {
	n := open(t, freshet.Options{HoldBytes: 1 << 20})
	small := n.publish(t.TempDir(), freshet.PublishOptions{Label: "small"}).CID
	dir, _ := newSite(t)
	large := n.publish(dir, freshet.PublishOptions{}).CID
	const absent = "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyka"
	l, stuck := newStuckLeader(t, n), newKey(t)
	want := func(want copies.Kept) {
		t.Helper()
		if got := <-l.answers; *got != want {
			t.Fatalf("got %+v, want %+v", got, want)
		}
	}

	l.keep(t, stuck, 1, absent)
	<-l.asked
	want(copies.Kept{Name: l.keep(t, newKey(t), 1, small), Version: 1})
	want(copies.Kept{Name: l.keep(t, newKey(t), 1, large), Refused: true})
	want(copies.Kept{Name: l.keep(t, stuck, 2, small), Version: 2})
	if got := n.status().Overflows; got != (freshet.Overflows{Copies: 1}) {
		t.Errorf("it counts %+v", got)
	}
}
