package live

import (
	"bytes"
	"context"
	"crypto/sha256"
	"log/slog"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"
	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/store"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func newKey() crypto.PrivKey {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	return key
}

func meshConfig() mesh.Config {
	return mesh.Config{
		Identity: newKey(), Secret: mesh.Secret{1}, Log: slog.New(slog.DiscardHandler),
		Listen: []multiaddr.Multiaddr{multiaddr.StringCast("/ip4/127.0.0.1/tcp/0")},
	}
}

func payload(n byte) []byte { return bytes.Repeat([]byte{n}, 8<<10) }

func keyOf(n byte) overlay.Key { return sha256.Sum256(payload(n)) }

func startDriver(t testing.TB, router string) *Driver {
	s := must(store.Open(t.TempDir()))
	d := must(Start(Config{Mesh: meshConfig(), Router: router, CacheBytes: 1, Store: s}))
	t.Cleanup(func() {
		check(t, d.Close())
		check(t, s.Close())
	})
	return d
}

// scene is a reader, and an honest holder of blocks 0 and 1.
type scene struct {
	testing.TB
	reader, holder *Driver
}

func newScene(t testing.TB, router string) scene {
	s := scene{t, startDriver(t, router), startDriver(t, router)}
	batch := s.holder.store.Begin()
	defer batch.Close()
	check(t, batch.Put(keyOf(0), payload(0)))
	check(t, batch.Put(keyOf(1), payload(1)))
	check(t, batch.Commit())
	check(t, s.reader.Mesh.Connect(t.Context(), s.holder.Mesh.Self()))
	s.holder.Announce([]overlay.Key{keyOf(0), keyOf(1)})
	return s
}

func onEachRouter(t *testing.T, test func(s scene)) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) {
			t.Parallel()
			test(newScene(t, router))
		})
	}
}

// streamFrom returns a reader that knows these providers, in order.
func (s scene) streamFrom(providers ...overlay.Peer) *Reader {
	return &Reader{driver: s.reader, state: fetch.NewReader(keyOf(0), providers...), keeping: true}
}

func (s scene) wantBlock(r *Reader, n byte) {
	s.Helper()
	if got, err := r.Get(s.Context(), keyOf(n)); err != nil || !bytes.Equal(got, payload(n)) {
		s.Fatalf("block %d: got %d bytes, %v", n, len(got), err)
	}
}

type serveFunc func(ctx context.Context, noRedirect bool) mesh.BlockReply

func stall(ctx context.Context, _ bool) mesh.BlockReply {
	<-ctx.Done()
	return mesh.BlockReply{}
}

func lie(context.Context, bool) mesh.BlockReply {
	return mesh.BlockReply{Found: true, Data: []byte("rubbish")}
}

// mock is a member that answers no message, and requests for blocks as it is told.
type mock struct {
	*mesh.Mesh
	peer  overlay.Peer
	serve serveFunc
	asked atomic.Int64
}

func (s scene) mock(serve serveFunc) *mock {
	m, cfg := &mock{serve: serve}, meshConfig()
	cfg.Kinds, cfg.Handler = kinds, m
	m.Mesh = must(mesh.Start(cfg))
	m.peer = names.PeerOf(m.ID())
	s.Cleanup(func() { check(s, m.Close()) })
	check(s, s.reader.Mesh.Connect(s.Context(), m.Self()))
	return m
}

func (*mock) Up(overlay.Peer)                       {}
func (*mock) Down(overlay.Peer)                     {}
func (*mock) Receive(overlay.Peer, overlay.Message) {}

func (m *mock) ServeBlock(ctx context.Context, _ overlay.Peer, _ overlay.Key, how overlay.Asking) mesh.BlockReply {
	if how.Hops > 0 { // whose home it is depends on chance
		return mesh.BlockReply{}
	}
	m.asked.Add(1)
	return m.serve(ctx, how.NoRedirect)
}
