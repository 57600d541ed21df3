package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/gateway"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
)

const (
	defaultGateway = "127.0.0.1:8080"
	maxHeaderBytes = 32 << 10
	idleTimeout    = 2 * time.Minute
)

// Handler is the node's HTTP gateway.
func (n *Node) Handler() http.Handler { return n.handler }

// gatewayServer is the server that ServeGateway started, if it did.
type gatewayServer struct {
	mu     sync.Mutex
	server *http.Server
	url    string
}

func (g *gatewayServer) address() string {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.url
}

func (g *gatewayServer) close() {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.server != nil {
		_ = g.server.Close() // it can only fail to close a listener that is of no more use
	}
}

// SiteHandler serves one reference as a web site.
func (n *Node) SiteHandler(ref string) (http.Handler, error) {
	parsed, err := names.ParseRef(ref)
	if err != nil {
		return nil, invalid(err)
	}
	return gateway.Site(n.handler, parsed), nil
}

// GatewayOptions has the fields of the root package's, which converts to it.
type GatewayOptions struct {
	Addr      string
	Sites     map[string]string
	SitesOnly bool
}

// withSites fills in the sites that the home remembers, and returns their handler.
func (n *Node) withSites(opts *GatewayOptions, last home.Settings) (http.Handler, error) {
	if opts.Sites == nil {
		opts.Sites, opts.SitesOnly = last.Sites, opts.SitesOnly || last.SitesOnly
	}
	if opts.SitesOnly && len(opts.Sites) == 0 {
		return nil, invalidf("a gateway of sites only has no site to serve; %w", mend.AddSite)
	}
	sites, err := gateway.ParseSites(opts.Sites)
	if err != nil {
		return nil, invalid(err)
	}
	for _, host := range slices.Sorted(maps.Keys(sites)) {
		n.log.Info("serving a site", "host", host, "ref", sites[host].String(), "sites_only", opts.SitesOnly)
	}
	if last.SitesOnly && !opts.SitesOnly {
		n.log.Warn("the gateway is no longer limited to its sites", "mend", mend.KeepSitesOnly)
	}
	return sites.Before(n.handler, opts.SitesOnly), nil
}

// ServeGateway serves [Node.Handler] and the sites until the node closes, and returns
// its URL.
func (n *Node) ServeGateway(opts GatewayOptions) (url string, err error) {
	_, end, err := n.work.Begin(context.Background())
	if err != nil {
		return "", err
	}
	defer end()
	g := &n.gateway
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.server != nil {
		return "", fmt.Errorf("the gateway is at %s already; serve Handler yourself for another", g.url)
	}
	s, err := n.home.Settings()
	if err != nil {
		return "", err
	}
	handler, err := n.withSites(&opts, s)
	if err != nil {
		return "", err
	}
	addr := cmp.Or(opts.Addr, s.Gateway)
	listener, err := listenHTTP(addr, s.GatewayBound)
	if err != nil {
		return "", err
	}
	bound := listener.Addr().(*net.TCPAddr)
	err = n.home.ChangeSettings(func(s *home.Settings) {
		s.Gateway, s.GatewayBound, s.Sites, s.SitesOnly = addr, bound.String(), opts.Sites, opts.SitesOnly
	})
	if err != nil {
		return "", errors.Join(err, listener.Close())
	}

	reachable := *bound
	if bound.IP.IsUnspecified() {
		reachable.IP = net.IPv4(127, 0, 0, 1)
	}
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: requestTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(n.log.Handler(), slog.LevelDebug),
	}
	g.server, g.url = server, "http://"+reachable.String()
	n.work.Go(func(ctx context.Context) {
		defer context.AfterFunc(ctx, g.close)()
		if err := gateway.Serve(server, listener.(*net.TCPListener)); !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("the gateway stopped", "err", err)
		}
	})
	return g.url, nil
}

// listenHTTP listens at addr. Where the port is ours to choose, it prefers that of
// previous.
func listenHTTP(addr, previous string) (listener net.Listener, err error) {
	host, port, err := net.SplitHostPort(cmp.Or(addr, defaultGateway))
	if _, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil {
		return nil, invalidf("the gateway's address %q is not HOST:PORT; write it like %s", addr, defaultGateway)
	}
	ports := []string{port}
	if addr == "" || port == "0" {
		ports = append(ports, "0")
		if _, last, err := net.SplitHostPort(previous); err == nil {
			ports = append([]string{last}, ports...)
		}
	}
	for _, port := range ports {
		if listener, err = net.Listen("tcp", net.JoinHostPort(host, port)); err == nil {
			return listener, nil
		}
	}
	return nil, fmt.Errorf("start the gateway: %w; %w, or port 0 for any free one", err, mend.OtherGatewayAddr)
}
