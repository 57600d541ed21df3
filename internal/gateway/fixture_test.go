package gateway

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multihash"
	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const blockSize = 1 << 20

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func noise(size int) string {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return string(data)
}

// node is a [Source] with one name, and a gateway to it.
type node struct {
	t         testing.TB
	key       crypto.PrivKey
	name      string
	address   string
	transport http.Transport
	edge      *origin.Edge

	mu         sync.Mutex
	blocks     map[block.Key][]byte
	versions   []names.Version
	fresh      time.Time // zero unless the name is detached
	guarantees []overlay.Guarantee
	reads      map[block.Key]int
	touches    map[block.Key]int
	unsure     bool         // of the current version
	publisher  overlay.Peer // as last given to Blocks
	// These come before each answer, and may delay it or fail it.
	onResolve func(context.Context) error
	onGet     func(context.Context, block.Key) error
}

func newNode(t testing.TB, files map[string]string) *node {
	key, _, err := crypto.GenerateEd25519Key(nil)
	n := &node{t: t, key: must(key, err), blocks: map[block.Key][]byte{}, reads: map[block.Key]int{}, touches: map[block.Key]int{}}
	n.name = must(names.NameOf(key)).String()
	n.onResolve = func(context.Context) error { return nil }
	n.onGet = func(context.Context, block.Key) error { return nil }
	n.transport.DisableCompression = true
	n.publish(files)
	n.serve(New(n, time.Minute))
	t.Cleanup(n.transport.CloseIdleConnections)
	return n
}

// publish makes a link of a file that reads "-> TARGET".
func (n *node) publish(files map[string]string) {
	dir := n.t.TempDir()
	for name, data := range files {
		name = filepath.Join(dir, name)
		must(0, os.MkdirAll(filepath.Dir(name), 0o700))
		if target, isLink := strings.CutPrefix(data, "-> "); isLink {
			must(0, os.Symlink(target, name))
		} else {
			must(0, os.WriteFile(name, []byte(data), 0o600))
		}
	}
	n.sign(must(content.Import(n.t.Context(), dir, n, content.ImportOptions{})).Root)
}

func (n *node) sign(root cid.Cid) {
	n.mu.Lock()
	defer n.mu.Unlock()
	id := must(peer.IDFromPrivateKey(n.key))
	n.versions = append(n.versions, must(names.Sign(n.key, uint64(len(n.versions)+1), root, id, 1, time.Now())))
}

func (n *node) Edge() *origin.Edge { return n.edge }

func (n *node) Peer() peer.ID { return must(peer.IDFromPrivateKey(n.key)) }

func (n *node) Named(label string) (names.Name, bool) {
	return must(names.NameOf(n.key)), label == "site"
}

func (n *node) root() cid.Cid { return n.versions[len(n.versions)-1].Root }

// add stores a block made by hand.
func (n *node) add(block ipld.Node) ipld.Node {
	must(0, n.Put(must(content.KeyOf(block.Cid())), block.RawData()))
	return block
}

func keyOf(data string) block.Key {
	return must(content.KeyOf(cid.NewCidV1(cid.Raw, must(multihash.Sum([]byte(data), multihash.SHA2_256, -1)))))
}

func (n *node) lose(key block.Key) {
	n.mu.Lock()
	defer n.mu.Unlock()
	delete(n.blocks, key)
}

// takeReads returns how often each block was read since it was last called.
func (n *node) takeReads() map[block.Key]int {
	n.mu.Lock()
	defer n.mu.Unlock()
	reads := n.reads
	n.reads = map[block.Key]int{}
	return reads
}

func (n *node) Put(key block.Key, data []byte) error {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.blocks[key] = bytes.Clone(data)
	return nil
}

func (n *node) Has(key block.Key) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	_, ok := n.blocks[key]
	return ok
}

func (n *node) Get(ctx context.Context, key block.Key) ([]byte, error) {
	if err := n.onGet(ctx, key); err != nil {
		return nil, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.reads[key]++
	if data, ok := n.blocks[key]; ok {
		return data, nil
	}
	// These are the errors that could most easily be taken for an absent path.
	return nil, fmt.Errorf("%w: %w, %w", overlay.ErrNotFound, ipld.ErrNotFound{}, os.ErrNotExist)
}

func (n *node) Blocks(_ cid.Cid, publisher overlay.Peer) block.Getter {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.publisher = publisher
	return n
}

func (n *node) Resolve(ctx context.Context, _ names.Name, g overlay.Guarantee) (names.Version, error) {
	if err := n.onResolve(ctx); err != nil {
		return names.Version{}, err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.guarantees = append(n.guarantees, g)
	if g.Version > 0 {
		return n.versions[g.Version-1], nil
	}
	return n.versions[len(n.versions)-1], nil
}

func (n *node) Current(names.Name) *overlay.Record {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.unsure {
		return nil
	}
	return n.versions[len(n.versions)-1].Record
}

func (n *node) Touch(_ context.Context, key block.Key) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.touches[key]++
}

// serve starts a server as a node does, and makes it the one that do asks.
func (n *node) serve(handler http.Handler) {
	l := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	go func() { _ = Serve(server, l) }()
	n.t.Cleanup(func() { _ = server.Close() })
	n.address = l.Addr().String()
}

// answer is a response that has been read.
type answer struct {
	t       testing.TB
	request string
	status  int
	header  http.Header
	body    string
	err     error // in reading the body
}

// do sends "METHOD [HOST]/path", in which NAME and ROOT stand for the node's own.
// Headers are pairs of key and value.
func (n *node) do(line string, headers ...string) answer {
	n.t.Helper()
	method, target, _ := strings.Cut(strings.NewReplacer("NAME", n.name, "ROOT", n.root().String()).Replace(line), " ")
	host, path, _ := strings.Cut(target, "/")
	request := must(http.NewRequestWithContext(n.t.Context(), method, "http://"+n.address+"/"+path, nil))
	request.Host = host
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	response, err := n.transport.RoundTrip(request)
	if err != nil {
		n.t.Fatalf("%s: %v", line, err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{n.t, fmt.Sprintf("%.80s %q", line, headers), response.StatusCode, response.Header, string(body), err}
}

// is checks the status and the whole body.
func (a answer) is(status int, body string) answer {
	a.t.Helper()
	if a.status != status || a.body != body || a.err != nil {
		a.t.Errorf("%s: got %d %.200q (%d bytes, %v), want %d %.80q", a.request, a.status, a.body, len(a.body), a.err, status, body)
	}
	return a
}

// says checks the status and a part of the body.
func (a answer) says(status int, part string) answer {
	a.t.Helper()
	if a.status != status || !strings.Contains(a.body, part) || a.err != nil {
		a.t.Errorf("%s: got %d %.200q (%v), want %d with %.80q", a.request, a.status, a.body, a.err, status, part)
	}
	return a
}

// with checks a header; "" means that it is absent.
func (a answer) with(key, value string) answer {
	a.t.Helper()
	if got := strings.Join(a.header.Values(key), ", "); got != value {
		a.t.Errorf("%s: %s is %q, want %q", a.request, key, got, value)
	}
	return a
}
