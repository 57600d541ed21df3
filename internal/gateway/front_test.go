package gateway

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/work"
)

const peerCache = 64 << 20

// fronted is a node whose name stands for a server, with an edge on one real peer and a front on another.
type fronted struct {
	*node
	server *httptest.Server
	record names.Origin

	askedMu sync.Mutex
	asked   []*http.Request
}

// newFronted takes cfg.URL as a path on the server.
func newFronted(t *testing.T, cfg upstream.Config, handler http.HandlerFunc) *fronted {
	f := &fronted{node: newNode(t, map[string]string{"notice": ""})}
	f.server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		f.askedMu.Lock()
		f.asked = append(f.asked, r.Clone(context.Background()))
		f.askedMu.Unlock()
		handler(w, r)
	}))
	t.Cleanup(f.server.Close)
	cfg.URL = f.server.URL + cfg.URL

	secret := mesh.NewSecret()
	front, frontWork := startPeer(t, secret)
	edge, edgeWork := startPeer(t, secret)
	must(0, edge.Mesh.Connect(t.Context(), front.Mesh.Self()))
	f.edge = origin.NewEdge(edge, peerCache, edgeWork)
	origin.StartFront(origin.FrontConfig{
		Name: must(names.NameOf(f.key)), Key: f.key, Upstream: must(upstream.New(cfg)), Index: noIndex{}, Network: front,
		Current: func(ctx context.Context, _ uint64) (names.Version, error) {
			return f.Resolve(ctx, names.Name{}, overlay.Guarantee{})
		},
		CacheBytes: peerCache, Work: frontWork, Log: slog.New(slog.DiscardHandler),
	})
	_, _, _ = front.Stats(t.Context()) // which waits for the loop
	f.signOrigin(names.Origin{Registry: cfg.Registry}.WithFront(front.Mesh.ID()))
	f.restart()
	return f
}

// restart starts a gateway that has not seen the name yet.
func (f *fronted) restart() {
	sites := must(ParseSites(map[string]string{"whole.test": "site", "docs.test": "site/docs", "latest.test": "ipns://" + f.name + "?fresh=latest"}))
	mirrors := must(ParseMirrors([]string{"docker.io=site", "registry.test:5000=" + f.name, "soon.test=later"}))
	f.serve(sites.Before(mirrors.Before(New(f.node, time.Minute)), false))
}

func startPeer(t *testing.T, secret mesh.Secret) (*live.Driver, *work.Group) {
	key, _, err := crypto.GenerateEd25519Key(nil)
	blocks, group := must(store.Open(t.TempDir())), work.NewGroup(live.ErrClosed)
	driver := must(live.Start(live.Config{
		Mesh: mesh.Config{
			Identity: must(key, err), Secret: secret, Log: slog.New(slog.DiscardHandler),
			Listen: []multiaddr.Multiaddr{multiaddr.StringCast("/ip4/127.0.0.1/tcp/0")},
		},
		Router: stack.DefaultRouter, CacheBytes: peerCache, Store: blocks,
	}))
	t.Cleanup(func() {
		group.Close()
		if err := errors.Join(driver.Close(), blocks.Close()); err != nil {
			t.Error(err)
		}
	})
	return driver, group
}

type noIndex struct{}

func (noIndex) Get([16]byte) ([]byte, bool) { return nil, false }
func (noIndex) Put([16]byte, []byte) error  { return nil }

func (f *fronted) signOrigin(o names.Origin) {
	root := f.root()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.record = o
	f.versions = append(f.versions, must(names.SignOrigin(f.key, uint64(len(f.versions)+1), root, f.Peer(), names.Moment{Time: time.Now()}, o)))
}

func (f *fronted) purge(path string) {
	f.signOrigin(f.record.WithPurge(names.Purge{Path: path, Version: uint64(len(f.versions) + 1)}))
}

// wantAsked checks, and returns, what the server has been sent since it was last called.
func (f *fronted) wantAsked(lines ...string) []*http.Request {
	f.t.Helper()
	f.askedMu.Lock()
	defer f.askedMu.Unlock()
	asked := f.asked
	f.asked = nil
	var got []string
	for _, r := range asked {
		got = append(got, r.Method+" "+r.RequestURI)
	}
	if !slices.Equal(got, lines) {
		f.t.Fatalf("the origin was sent %q, want %q", got, lines)
	}
	return asked
}

// reply answers as a file server would. Fields are pairs of key and value.
func reply(w http.ResponseWriter, r *http.Request, body string, fields ...string) {
	for i := 0; i < len(fields); i += 2 {
		w.Header().Add(fields[i], fields[i+1])
	}
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(body))
}
