package freshet_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const (
	tcp  = "/ip4/127.0.0.1/tcp/0"
	quic = "/ip4/127.0.0.1/udp/0/quic-v1"
)

var session freshet.Freshness

// node is a running node, with verbs that fail the test when they fail.
type node struct {
	*freshet.Node
	t    testing.TB
	home string
}

func open(t testing.TB, opts freshet.Options) node {
	t.Helper()
	if opts.Home == "" {
		opts.Home = t.TempDir()
		if opts.Listen == nil {
			opts.Listen = []string{tcp}
		}
	}
	n, err := freshet.Open(t.Context(), opts)
	check(t, err)
	t.Cleanup(func() { check(t, n.Close()) })
	return node{n, t, opts.Home}
}

func forEachRouter(t *testing.T, test func(*testing.T, freshet.Options)) {
	for _, router := range stack.Routers() {
		t.Run(router, func(t *testing.T) { test(t, freshet.Options{Router: router}) })
	}
}

// chain starts n nodes, each joined through the one before.
func chain(t testing.TB, n int, opts freshet.Options) (nodes []node) {
	for range n {
		nodes = append(nodes, open(t, opts))
		opts.Join = nodes[len(nodes)-1].Invite()
	}
	return nodes
}

// restart stops the node, and opens its home again with no other option.
func (n node) restart() node {
	check(n.t, n.Close())
	return open(n.t, freshet.Options{Home: n.home})
}

func (n node) publish(dir string, opts freshet.PublishOptions) freshet.Published {
	n.t.Helper()
	p, err := n.Publish(n.t.Context(), dir, opts)
	check(n.t, err)
	return p
}

func (n node) wantFile(ref string, f freshet.Freshness, want []byte) {
	n.t.Helper()
	var got bytes.Buffer
	_, err := n.Copy(n.t.Context(), ref, &got, freshet.ReadOptions{Freshness: f})
	if check(n.t, err); !bytes.Equal(got.Bytes(), want) {
		n.t.Fatalf("%s is %.40q (%d bytes), want %.40q (%d)", ref, got.Bytes(), got.Len(), want, len(want))
	}
}

func (n node) awaitVersion(name string, version uint64) {
	n.t.Helper()
	eventually(n.t, "the version to arrive", func() bool {
		v, err := n.Resolve(n.t.Context(), name, session)
		return err == nil && v.Version == version
	})
}

func (n node) status() freshet.Status {
	n.t.Helper()
	s, err := n.Status(n.t.Context())
	check(n.t, err)
	return s
}

func (n node) get(path string) (*httptest.ResponseRecorder, string) {
	w := httptest.NewRecorder()
	n.Handler().ServeHTTP(w, httptest.NewRequest(http.MethodGet, path, nil))
	return w, w.Body.String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting for %s", what)
		}
	}
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = io.ReadFull(rand.NewChaCha8([32]byte{seed}), data)
	return data
}

func write(t testing.TB, dir, name string, data []byte) {
	t.Helper()
	path := filepath.Join(dir, name)
	check(t, os.MkdirAll(filepath.Dir(path), 0o755))
	check(t, os.WriteFile(path, data, 0o644))
}

// newSite makes a folder with an empty file and one of several blocks in it.
func newSite(t testing.TB) (dir string, files map[string][]byte) {
	dir = filepath.Join(t.TempDir(), "site")
	files = map[string][]byte{"index.html": []byte("one"), "empty": {}, "data/big.bin": noise(1, 3<<20+5), "data/note.txt": []byte("note")}
	for name, data := range files {
		write(t, dir, name, data)
	}
	return dir, files
}

func diskUse(t testing.TB, dir string) (total int64) {
	check(t, filepath.Walk(dir, func(_ string, info os.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			total += info.Size()
		}
		return err
	}))
	return total
}
