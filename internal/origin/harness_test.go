package origin

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/work"
)

const roomy = 256 << 20

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func noise(seed byte, n int) []byte {
	data := make([]byte, n)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

// world is an origin, and the peers of one network.
type world struct {
	testing.TB
	server   *httptest.Server
	requests atomic.Int64
	secret   mesh.Secret
	key      crypto.PrivKey
	peers    []*member
	version  atomic.Pointer[names.Version]
}

type member struct {
	*world
	driver *live.Driver
	work   *work.Group
	edge   *Edge
	front  *Front
	cache  int64
	stop   func()
}

func newWorld(t testing.TB, handler http.HandlerFunc) *world {
	w := &world{TB: t, secret: mesh.NewSecret(), key: newKey()}
	w.server = httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		w.requests.Add(1)
		handler(rw, r)
	}))
	t.Cleanup(w.server.Close)
	w.sign(func(o names.Origin, _ uint64) names.Origin { return o })
	return w
}

func newKey() crypto.PrivKey {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	return key
}

// Get makes the world an [upstream.Origin] that changes nothing.
func (w *world) Get(ctx context.Context, target string, header http.Header) (*upstream.Response, error) {
	request := must(http.NewRequestWithContext(ctx, http.MethodGet, w.server.URL+target, nil))
	request.Header = header
	r, err := (&http.Transport{DisableCompression: true, DisableKeepAlives: true}).RoundTrip(request) //nolint:bodyclose // the caller does
	if err != nil {
		return nil, err
	}
	r.Header.Del("Content-Length")
	return &upstream.Response{Status: r.StatusCode, Header: r.Header, Length: r.ContentLength, Body: r.Body}, nil
}

func (w *world) sign(change func(o names.Origin, version uint64) names.Origin) {
	o, next := names.Origin{}, uint64(1)
	if v := w.version.Load(); v != nil {
		o, next = *v.Origin, v.Record.Version+1
	}
	v := must(names.SignOrigin(w.key, next, cid.MustParse("bafkqaaa"), "", names.Moment{Time: time.Now()}, change(o, next)))
	w.version.Store(&v)
}

func (w *world) purge(path string) {
	w.sign(func(o names.Origin, v uint64) names.Origin { return o.WithPurge(names.Purge{Path: path, Version: v}) })
}

func (w *world) join(cacheBytes int64) *member {
	s := must(store.Open(w.TempDir()))
	listen := []multiaddr.Multiaddr{multiaddr.StringCast("/ip4/127.0.0.1/tcp/0")}
	m := &member{world: w, work: work.NewGroup(live.ErrClosed), cache: cacheBytes}
	m.driver = must(live.Start(live.Config{
		Mesh:   mesh.Config{Identity: newKey(), Secret: w.secret, Listen: listen, Log: slog.New(slog.DiscardHandler)},
		Router: stack.DefaultRouter, CacheBytes: cacheBytes, Store: s,
	}))
	m.edge = NewEdge(m.driver, cacheBytes, m.work)
	m.stop = sync.OnceFunc(func() {
		m.work.Close()
		if err := errors.Join(m.driver.Close(), s.Close()); err != nil {
			w.Error(err)
		}
	})
	w.Cleanup(m.stop)
	for _, other := range w.peers {
		_ = m.driver.Mesh.Connect(w.Context(), other.driver.Mesh.Self()) // it may have been stopped
	}
	w.peers = append(w.peers, m)
	return m
}

type memoryIndex struct{ sync.Map }

func (m *memoryIndex) Get(key [16]byte) ([]byte, bool) {
	value, _ := m.Load(key)
	data, ok := value.([]byte)
	return data, ok
}

func (m *memoryIndex) Put(key [16]byte, value []byte) error {
	m.Store(key, value)
	return nil
}

// fronting makes m a front, in place of any that it was.
func (m *member) fronting(index Index) *member {
	m.front = StartFront(FrontConfig{
		Name: must(names.NameOf(m.key)), Key: m.key, Upstream: m.world, Index: index, Network: m.driver,
		Current:    func(context.Context, uint64) (names.Version, error) { return *m.version.Load(), nil },
		CacheBytes: m.cache, Work: m.work, Log: slog.New(slog.DiscardHandler),
	})
	_, _, _ = m.driver.Stats(m.Context()) // which waits for the loop
	m.sign(func(o names.Origin, _ uint64) names.Origin { return o.WithFront(m.driver.Mesh.ID()) })
	return m
}

// pair returns a front and another gateway.
func pair(t testing.TB, handler http.HandlerFunc) (front, gateway *member) {
	w := newWorld(t, handler)
	return w.join(roomy).fronting(new(memoryIndex)), w.join(roomy)
}

// request is for all of a target, with fields as names and values.
func (w *world) request(target string, fields ...string) Request {
	req := Request{Version: *w.version.Load(), Target: target, Header: http.Header{}, Span: Span{To: End}}
	for i := 0; i < len(fields); i += 2 {
		req.Header.Add(fields[i], fields[i+1])
	}
	req.Demand, req.StoredOnly = httpcache.DemandOf(req.Header)
	return req
}

// read does as a gateway would. midway, unless nil, is called after the first bytes.
func (m *member) read(req Request, midway func()) (r *Response, body []byte, err error) {
	ctx, cancel := context.WithTimeout(m.Context(), time.Minute)
	defer cancel()
	for range 3 {
		if r, err = m.edge.Open(ctx, req); err == nil {
			for data, failed := range r.Range(ctx, req.Span.within(r.Size).From, req.Span.To) {
				if body, err = append(body, data...), failed; midway != nil && len(body) == len(data) {
					midway()
				}
			}
			r.Close()
		}
		if e, _ := errors.AsType[*Error](err); e == nil || !e.Outdated || len(body) > 0 {
			break
		}
	}
	return r, body, err
}

func (m *member) wantBytes(req Request, want []byte) *Response {
	m.Helper()
	r, body, err := m.read(req, nil)
	if err != nil || !bytes.Equal(body, want) {
		m.Errorf("%s gave %d bytes, %.40q, and %v; want %d, %.40q", req.Target, len(body), body, err, len(want), want)
		return new(Response)
	}
	return r
}

func (m *member) want(target, body string, fields ...string) *Response {
	m.Helper()
	return m.wantBytes(m.request(target, fields...), []byte(body))
}

func (w *world) wantRequests(n int64) {
	w.Helper()
	if got := w.requests.Load(); got != n {
		w.Fatalf("the origin had %d requests; want %d", got, n)
	}
}

func (w *world) eventually(what string, done func() bool) {
	w.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			w.Fatalf("waited in vain until %s", what)
		}
	}
}

// page is an origin's resource that a test can change.
type page struct {
	mu     sync.Mutex
	body   []byte
	fields []string
	status int
}

func (p *page) set(status int, body []byte, fields ...string) *page {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.status, p.body, p.fields = status, body, fields
	return p
}

func newPage(body []byte, fields ...string) *page {
	return new(page).set(http.StatusOK, body, fields...)
}

func (p *page) serve(w http.ResponseWriter, r *http.Request) {
	p.mu.Lock()
	status, body := p.status, p.body
	for i := 0; i < len(p.fields); i += 2 {
		w.Header().Add(p.fields[i], p.fields[i+1])
	}
	p.mu.Unlock()
	if status == http.StatusOK {
		http.ServeContent(w, r, "", time.Time{}, bytes.NewReader(body))
		return
	}
	w.WriteHeader(status)
	_, _ = w.Write(body)
}

func say(w io.Writer, text string) { _, _ = io.WriteString(w, text) }
