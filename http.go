package freshet

import (
	"net/http"
	"time"

	"github.com/freshet-p2p/freshet/internal/node"
)

// Handler is the node's read-only HTTP gateway. It serves /ipns/NAME/path and
// /ipfs/CID/path, and the same under NAME.ipns.localhost and CID.ipfs.localhost.
//
// It bounds its waits for slow clients, if any ResponseWriter that you wrap has an Unwrap
// method. Connections are yours to bound: set ReadHeaderTimeout, IdleTimeout and
// HTTP2.WriteByteTimeout on the server, and limit its listener. The TLS, CORS and access
// log of [GatewayOptions] do not apply to it.
func (n *Node) Handler() http.Handler {
	return n.engine.Handler()
}

// SiteHandler serves one reference as a web site, at the root of whichever host it is
// mounted on, and nothing outside it. A label is looked up at each request, so it need
// not be published yet. It shares the limits and the response cache of [Node.Handler].
func (n *Node) SiteHandler(ref string) (http.Handler, error) {
	return n.engine.SiteHandler(ref)
}

// GatewayOptions tune [Node.ServeGateway]. The home remembers them.
type GatewayOptions struct {
	// Addr is HOST:PORT. The default is the one last given for this home, or else
	// loopback, on port 8080 if that is free. Port 0 picks a free one, and the same
	// again after a restart if it can.
	Addr string
	// Sites is the reference that each host serves at its root, as [Node.SiteHandler]
	// would. Nil keeps the sites last given, and their SitesOnly if that was set. Any other
	// map, an empty one too, replaces both.
	Sites map[string]string
	// SitesOnly serves nothing but the sites.
	SitesOnly bool
	// Mirrors is the registries that the gateway answers /v2/ for, each as HOST=NAME, where NAME
	// is the name, label or alias of a registry's front. The first serves requests that name no
	// registry. Nil keeps those last given. An empty list, or "none", forgets them.
	Mirrors []string

	// PlainQueries leaves a site's whole query string to the site. Nil keeps the value last
	// given, here and in the next two.
	PlainQueries *bool
	// NoListings treats a site's folder that has no index.html as absent.
	NoListings *bool
	// DeployGrace is for how long after a new version a site still serves the files that
	// only the version before it has.
	DeployGrace *time.Duration

	// CORS is the origins, such as https://example.org, whose pages may read any answer,
	// or "*" for all. Nil keeps those last given. An empty list, or "none", forgets them.
	CORS []string
	// AccessLog is a file that gets a line for each request, or "-" for standard output.
	// Empty keeps the one last given, and "none" turns the log off.
	AccessLog string
	// AccessLogFormat is "combined", the default, or "json".
	AccessLogFormat string
	// TLSCert and TLSKey are PEM files, with which the gateway serves HTTPS and HTTP/2 in place
	// of plain HTTP. They are read again when they change. Empty keeps the file last given,
	// and "none" turns TLS off.
	TLSCert, TLSKey string
}

// ServeGateway serves [Node.Handler] and the sites until the node closes, and returns
// its URL.
func (n *Node) ServeGateway(opts GatewayOptions) (url string, err error) {
	return n.engine.ServeGateway(node.GatewayOptions(opts))
}
