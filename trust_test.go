package freshet_test

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/kad"
)

// mock is a peer that claims to have every block, and serves rubbish.
type mock struct {
	*mesh.Mesh
	target overlay.Peer
	pongs  chan struct{}
	lies   atomic.Int64
}

// newMock calls on a node with the given secret, or the right one if that is nil.
func newMock(t *testing.T, n node, secret *mesh.Secret) (*mock, error) {
	invite, err := mesh.ParseInvite(n.Invite())
	check(t, err)
	if secret == nil {
		secret = &invite.Secret
	}
	m := &mock{target: names.PeerOf(invite.Peers[0].ID), pongs: make(chan struct{}, 1)}
	m.Mesh, err = mesh.Start(mesh.Config{
		Identity: newKey(t), Secret: *secret, Handler: m, Log: slog.New(slog.DiscardHandler),
		Listen: []multiaddr.Multiaddr{multiaddr.StringCast(tcp)},
		Kinds:  wire.Kinds{16: (*kad.Find)(nil), 17: (*kad.Found)(nil), 18: (*kad.Ping)(nil), 19: (*kad.Store)(nil)},
	})
	check(t, err)
	t.Cleanup(func() { check(t, m.Close()) })
	return m, m.Connect(t.Context(), invite.Peers[0])
}

func (*mock) Up(overlay.Peer)   {}
func (*mock) Down(overlay.Peer) {}

func (m *mock) Receive(from overlay.Peer, msg overlay.Message) {
	switch msg := msg.(type) {
	case *kad.Find:
		m.Send(from, &kad.Found{Lookup: msg.Lookup, Has: true})
	case *kad.Ping:
		if msg.Reply {
			m.pongs <- struct{}{}
		}
	}
}

func (m *mock) ServeBlock(context.Context, overlay.Peer, overlay.Key, overlay.Asking) mesh.BlockReply {
	m.lies.Add(1)
	return mesh.BlockReply{Found: true, Data: []byte("rubbish")}
}

// store gives the node a record, and returns once it has been handled.
func (m *mock) store(record *overlay.Record) {
	m.Send(m.target, &kad.Store{Records: []*overlay.Record{record}})
	m.Send(m.target, &kad.Ping{})
	<-m.pongs
}

func newKey(t *testing.T) crypto.PrivKey {
	key, _, err := crypto.GenerateEd25519Key(nil)
	check(t, err)
	return key
}

func sign(t *testing.T, key crypto.PrivKey, version uint64, root string) *overlay.Record {
	v, err := names.Sign(key, version, cid.MustParse(root), "", 1, time.Now())
	check(t, err)
	return v.Record
}

func TestStrangerCanReadAndStoreNothing(t *testing.T) {
	n := open(t, freshet.Options{})
	root := n.publish(t.TempDir(), freshet.PublishOptions{}).CID
	wrong := mesh.NewSecret()
	stranger, err := newMock(t, n, &wrong)
	if !errors.Is(err, mesh.ErrStranger) {
		t.Errorf("connecting gave %v", err)
	}
	stranger.Send(stranger.target, &kad.Store{Records: []*overlay.Record{sign(t, newKey(t), 1, root)}})
	key, _ := content.KeyOf(cid.MustParse(root))
	if reply, err := stranger.Fetch(t.Context(), stranger.target, key, overlay.Asking{NoRedirect: true}); err == nil {
		t.Errorf("it fetched %+v", reply)
	}
	if s := n.status(); s.Peers != 0 || s.MessagesReceived != 0 || s.BlocksSent != 0 || len(s.Names) != 1 {
		t.Errorf("the node has %+v", s)
	}
}

func TestForgedAndReplayedRecordsAreDropped(t *testing.T) {
	n := open(t, freshet.Options{})
	root := n.publish(t.TempDir(), freshet.PublishOptions{}).CID
	member, err := newMock(t, n, nil)
	check(t, err)
	key := newKey(t)
	genuine, forged := sign(t, key, 2, root), sign(t, newKey(t), 3, root)
	forged.Name = genuine.Name
	for _, record := range []*overlay.Record{genuine, forged, sign(t, key, 1, root)} {
		member.store(record)
		v, err := n.Resolve(t.Context(), names.Name(genuine.Name).String(), freshet.Freshness{Any: true})
		if check(t, err); v.Version != 2 {
			t.Fatalf("after version %d it serves %d", record.Version, v.Version)
		}
	}
	if got := n.status().Rejected; got != 1 {
		t.Errorf("%d rejected, want the forgery", got)
	}
}

func TestWrongBlockIsDroppedAndFetchedElsewhere(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	liar, err := newMock(t, nodes[1], nil)
	check(t, err)
	dir := t.TempDir()
	for i := byte(0); liar.lies.Load() == 0; i++ { // until a block's side step leads to it
		write(t, dir, "file", noise(i, 1000))
		p := nodes[0].publish(dir, freshet.PublishOptions{})
		nodes[1].wantFile(p.Name+"/file", freshet.Freshness{Latest: true}, noise(i, 1000))
	}
	if nodes[0].status().Rejected+nodes[1].status().Rejected == 0 {
		t.Error("the wrong block was not counted")
	}
}
