package mesh

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	overTCP  = "/ip4/127.0.0.1/tcp/0"
	overQUIC = "/ip4/127.0.0.1/udp/0/quic-v1"
	// testTimeout is only ever used up by a test that fails.
	testTimeout = 20 * time.Second
)

var testSecret = Secret{1, 2, 3}

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type note struct {
	N      int             `cbor:"1,keyasint"`
	About  overlay.Peer    `cbor:"2,keyasint,omitempty"`
	Record *overlay.Record `cbor:"3,keyasint,omitempty"`
}

func (*note) Weight() int { return 0 }

type serveFunc func(ctx context.Context, key overlay.Key, noRedirect bool) BlockReply

// node is a mesh with a Handler that records what it is told.
type node struct {
	*Mesh
	cfg   Config
	peer  overlay.Peer
	notes chan *note

	mu     sync.Mutex
	events map[overlay.Peer][]string
	serve  serveFunc
}

func (n *node) record(p overlay.Peer, event string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.events[p] = append(n.events[p], event)
}

func (n *node) Up(p overlay.Peer)   { n.record(p, "up") }
func (n *node) Down(p overlay.Peer) { n.record(p, "down") }

func (n *node) Receive(_ overlay.Peer, msg overlay.Message) { n.notes <- msg.(*note) }

func (n *node) ServeBlock(ctx context.Context, _ overlay.Peer, key overlay.Key, how overlay.Asking) BlockReply {
	n.mu.Lock()
	serve := n.serve
	n.mu.Unlock()
	return serve(ctx, key, how.NoRedirect)
}

func (n *node) serves(serve serveFunc) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.serve = serve
}

func (n *node) holds(blocks ...[]byte) {
	held := make(map[overlay.Key][]byte)
	for _, data := range blocks {
		held[sha256.Sum256(data)] = data
	}
	n.serves(func(_ context.Context, key overlay.Key, _ bool) BlockReply {
		data, ok := held[key]
		return BlockReply{Found: ok, Data: data}
	})
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey() crypto.PrivKey {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	return key
}

func newID() peer.ID { return must(peer.IDFromPrivateKey(newKey())) }

func addrs(texts ...string) (list []multiaddr.Multiaddr) {
	for _, text := range texts {
		list = append(list, multiaddr.StringCast(text))
	}
	return list
}

func config(listen ...string) Config {
	return Config{Identity: newKey(), Secret: testSecret, Kinds: wire.Kinds{1: (*note)(nil)}, Listen: addrs(listen...)}
}

func start(t testing.TB, cfg Config) *node {
	t.Helper()
	n := &node{cfg: cfg, notes: make(chan *note, 2*maxQueued), events: make(map[overlay.Peer][]string)}
	n.holds()
	cfg.Handler = n
	var err error
	if n.Mesh, err = Start(cfg); err != nil {
		t.Fatal(err)
	}
	n.peer = names.PeerOf(n.ID())
	t.Cleanup(func() { n.Close() })
	return n
}

// pair returns two members, of which the first has dialled the second.
func pair(t testing.TB, listen string) (a, b *node) {
	t.Helper()
	a, b = start(t, config(listen)), start(t, config(listen))
	connect(t, a, b)
	return a, b
}

func connect(t testing.TB, from, to *node) {
	t.Helper()
	if err := from.Connect(t.Context(), to.Self()); err != nil {
		t.Fatal(err)
	}
	eventually(t, "both ends to be connected", func() bool { return to.current(from.peer) != nil })
}

func onEachTransport(t *testing.T, test func(t *testing.T, listen string)) {
	t.Parallel()
	t.Run("tcp", func(t *testing.T) { test(t, overTCP) })
	t.Run("quic", func(t *testing.T) { test(t, overQUIC) })
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func (n *node) wantEvents(t *testing.T, p overlay.Peer, want ...string) {
	t.Helper()
	eventually(t, fmt.Sprint("the events ", want), func() bool {
		n.mu.Lock()
		defer n.mu.Unlock()
		return slices.Equal(n.events[p], want)
	})
}

func (n *node) wantNote(t *testing.T, want int) *note {
	t.Helper()
	select {
	case got := <-n.notes:
		if got.N != want {
			t.Fatalf("got note %d, want %d", got.N, want)
		}
		return got
	case <-time.After(testTimeout):
		t.Fatalf("note %d did not arrive", want)
		return nil
	}
}
