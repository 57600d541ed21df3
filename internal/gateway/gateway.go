// Package gateway serves names and content over HTTP, as the IPFS path,
// subdomain and trustless gateway specifications say.
//
// The specifications are boxo's work. Around it, this package resolves the name
// under the reader's guarantee, bounds every wait, and holds the answer back until
// it is known to be a true one. That is the slow path. The fast path sends again,
// from memory, what the slow one answered to the same request for a small file.
//
// A name that stands for an origin has neither: a proxy passes on the origin's responses.
package gateway

import (
	"context"
	"fmt"
	"io"
	"math"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	boxo "github.com/ipfs/boxo/gateway"
	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/prometheus/client_golang/prometheus"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxPath is the most bytes in a path, unescaped.
	maxPath = 4096
	// negotiated is the headers that any content varies with.
	negotiated = "Accept, Accept-Encoding"
)

const help = `This is a freshet gateway. It serves:

  /ipns/NAME/path                    a name's current version
  /ipfs/CID/path                     fixed content
  http://NAME.ipns.localhost:PORT/   a name as a site with an origin of its own

Under a name, add ?fresh=latest, ?max-age=30s, ?min-version=N or ?version=N to
say how fresh the answer must be. "freshet publish PATH" makes a name.
`

// subdomainHost matches the hosts that hold a name or a CID.
var subdomainHost = regexp.MustCompile(`^.+\.ip[fn]s\.localhost\.?(:\d+)?$`)

// isSubdomain spares most hosts the regular expression.
func isSubdomain(host string) bool {
	host = strings.ToLower(host)
	return strings.Contains(host, "s.localhost") && subdomainHost.MatchString(host)
}

// Source is the node behind a gateway. What waits must stop when its context ends.
type Source interface {
	// Peer is the node's identity.
	Peer() peer.ID
	// Named returns the name that the node publishes under a label, if it does.
	Named(label string) (names.Name, bool)
	// Resolve returns a version that meets g. Any error is a 504 with its text.
	Resolve(ctx context.Context, name names.Name, g overlay.Guarantee) (names.Version, error)
	// Current returns the record that Resolve would give under the session
	// guarantee, or nil if that takes more than a look at memory.
	Current(name names.Name) *overlay.Record
	// Detached reports whether a name's updates fail to reach the node, and if so when it was
	// last known to be fresh. It is asked for every answer, and only looks at memory.
	Detached(name names.Name) (fresh time.Time, detached bool)
	// Blocks returns a getter for one request's reads under root. The publisher
	// is [overlay.Nobody] for /ipfs/ paths. The getter's errors are 504s too.
	Blocks(root cid.Cid, publisher overlay.Peer) block.Getter
	// Has reports whether a block is on this node, and asks no peer.
	Has(key block.Key) bool
	// Touch tells the node's cache of a read that the gateway answered from memory.
	Touch(ctx context.Context, key block.Key)
	// Edge has the responses for names that stand for origins.
	Edge() *origin.Edge
}

// MemoryObserver is a ResponseWriter that is told, once the answer is written, that it
// came from memory.
type MemoryObserver interface{ AnsweredFromMemory() }

type gateway struct {
	source     Source
	timeout    time.Duration
	admission  admission
	responses  *responseCache
	origins    originNames
	compressor compressor
	specs      http.Handler // boxo's
	// Both lead to specs, through serveContent.
	byPath, byHost http.Handler
}

// New returns a gateway to src. The timeout bounds the wait for a name and the
// first byte together, and then each later wait; not a whole download. A wait goes on
// for as long as bytes of its blocks keep arriving.
//
// A failure in the middle of a body panics with [http.ErrAbortHandler], which is
// how a handler makes its server break the connection.
func New(src Source, timeout time.Duration) http.Handler {
	config := boxo.Config{
		DeserializedResponses: true,
		NoDNSLink:             true,
		DisableHTMLErrors:     true,
		MaxRequestDuration:    math.MaxInt64,
		MetricsRegistry:       prometheus.NewRegistry(),
		PublicGateways: map[string]*boxo.PublicGateway{
			"localhost": {Paths: []string{"/ipfs", "/ipns"}, UseSubdomains: true, NoDNSLink: true, DeserializedResponses: true},
		},
	}
	backend := ranged{newBackend()}
	g := &gateway{
		source: src, timeout: timeout,
		responses: newResponseCache(), compressor: newCompressor(), specs: boxo.NewHandler(config, backend),
	}
	g.byPath = http.HandlerFunc(g.serveContent)
	g.byHost = boxo.NewHostnameHandler(config, backend, g.byPath)
	return g
}

func (g *gateway) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	g.admission.admit(w, r, g.answer)
}

func (g *gateway) answer(w *client, r *http.Request) {
	if mirrors := mirrorsOf(r); mirrors != nil {
		g.serveRegistry(w, r, mirrors)
		return
	}
	if n := g.knownOrigin(r); n != nil && g.serveOrigin(w, r, n) {
		return
	}
	q, plain := cacheKeyOf(r)
	if plain && g.replay(w, r, q) {
		w.answeredFromMemory()
		return
	}
	switch c := g.route(w); {
	case c == nil:
	case c.isOrigin:
		if !g.serveOrigin(w, r, g.origins.add(c.name, c.version)) {
			http.Error(w, "the name has not reached that version here; try again", http.StatusGatewayTimeout)
		}
	case plain:
		if a := c.cachedResponse(); a != nil {
			g.responses.put(q, a)
		}
	}
}

// route is the slow path. It returns the finished call, if the request was for content.
func (g *gateway) route(w *client) *call {
	r, done := w.linger(g.timeout)
	defer done()
	r = normalized(r)
	isSite, isSubdomain := siteOf(r) != nil, isSubdomain(r.Host)
	switch {
	case !isSite && !isSubdomain && strings.HasPrefix(r.URL.Path, routingPrefix) && r.Method != http.MethodOptions:
		g.serveRouting(w, r)
	case r.Method != http.MethodGet && r.Method != http.MethodHead:
		w.Header().Set("Allow", "GET, HEAD, OPTIONS")
		if r.Method != http.MethodOptions {
			http.Error(w, `the gateway is read-only; try "freshet publish"`, http.StatusMethodNotAllowed)
		}
	case r.URL.Opaque != "" || r.RequestURI == "*":
		http.Error(w, "the request's target is not a path; try one that starts with /", http.StatusBadRequest)
	case len(r.URL.Path) > maxPath:
		http.Error(w, fmt.Sprintf("the path is over %d bytes long; try the CID of a folder on the way", maxPath), http.StatusRequestURITooLong)
	case slices.Contains(strings.Split(r.URL.Path, "/"), ".."):
		// It could lead out of one root, and so put another's pages in its origin.
		http.Error(w, `the path has ".." in it; try it without`, http.StatusBadRequest)
	case isSite:
		return g.serve(w, r, http.HandlerFunc(g.serveSite))
	case isSubdomain:
		return g.serve(w, r, g.byHost)
	case strings.HasPrefix(r.URL.Path, "/ipfs/") || strings.HasPrefix(r.URL.Path, "/ipns/"):
		// Not byHost, which would redirect localhost to a subdomain.
		return g.serve(w, r, g.byPath)
	case r.URL.Path == "/":
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		_, _ = io.WriteString(w, help)
	default:
		http.Error(w, "nothing is here; try /ipns/NAME/path or /ipfs/CID/path", http.StatusNotFound)
	}
	return nil
}

// serve runs a request for content from start to end. It stays outside boxo's
// handlers, which would swallow the panic that breaks a connection.
func (g *gateway) serve(w http.ResponseWriter, r *http.Request, next http.Handler) *call {
	c := g.startCall(w, r)
	defer c.end()
	next.ServeHTTP(c.response, c.request)
	if !c.isOrigin {
		c.response.finish()
	}
	return c
}

// serveContent finds the root of a request in path form, and hands it to specs.
func (g *gateway) serveContent(w http.ResponseWriter, r *http.Request) {
	c := callOf(r.Context())
	namespace, rest, _ := strings.Cut(r.URL.Path[1:], "/")
	id, _, _ := strings.Cut(rest, "/")
	w.Header().Add("Vary", negotiated)

	var refusal *failure
	switch {
	case id == "" && r.URL.Query().Get("uri") != "": // a browser's ipfs:// handler, to be redirected
	case namespace == "ipns" && isRespelled(id): // to be redirected, which needs no version
	case namespace == "ipns":
		refusal = c.openName(id)
	default:
		refusal = c.openCID(id)
	}
	if refusal != nil {
		http.Error(w, c.fail(refusal).Error(), refusal.status)
		return
	}
	g.specs.ServeHTTP(w, r)
}

// isRespelled reports whether id is a name in another encoding than the usual one.
func isRespelled(id string) bool {
	name, err := names.ParseName(id)
	return err == nil && name.String() != id
}
