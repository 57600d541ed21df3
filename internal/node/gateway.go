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

	PlainQueries, NoListings *bool
	DeployGrace              *time.Duration
}

// update puts the options that were given in place of those that s remembers.
func (o GatewayOptions) update(s *home.Settings) {
	s.Gateway = cmp.Or(o.Addr, s.Gateway)
	if o.Sites != nil {
		s.Sites, s.SitesOnly = o.Sites, false
	}
	s.SitesOnly = s.SitesOnly || o.SitesOnly
	s.PlainQueries = *cmp.Or(o.PlainQueries, &s.PlainQueries)
	s.NoListings = *cmp.Or(o.NoListings, &s.NoListings)
	s.DeployGrace = *cmp.Or(o.DeployGrace, &s.DeployGrace)
}

// withSites returns the handler of the sites and the gateway behind them.
func (n *Node) withSites(s, last home.Settings) (http.Handler, error) {
	if s.DeployGrace < 0 {
		return nil, invalidf("the grace after a deploy is %v; give a time from 0 up", s.DeployGrace)
	}
	if s.SitesOnly && len(s.Sites) == 0 {
		return nil, invalidf("a gateway of sites only has no site to serve; %w", mend.AddSite)
	}
	sites, err := gateway.ParseSites(s.Sites)
	if err != nil {
		return nil, invalid(err)
	}
	for _, host := range slices.Sorted(maps.Keys(sites)) {
		n.log.Info("serving a site", "host", host, "ref", sites[host].String(), "sites_only", s.SitesOnly)
	}
	if last.SitesOnly && !s.SitesOnly {
		n.log.Warn("the gateway is no longer limited to its sites", "mend", mend.KeepSitesOnly)
	}
	return sites.Before(n.handler, s.SitesOnly), nil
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
	last, err := n.home.Settings()
	if err != nil {
		return "", err
	}
	s := last
	opts.update(&s)
	handler, err := n.withSites(s, last)
	if err != nil {
		return "", err
	}
	listener, err := listenHTTP(s.Gateway, s.GatewayBound)
	if err != nil {
		return "", err
	}
	bound := listener.Addr().(*net.TCPAddr)
	err = n.home.ChangeSettings(func(s *home.Settings) {
		opts.update(s)
		s.GatewayBound = bound.String()
	})
	if err != nil {
		return "", errors.Join(err, listener.Close())
	}

	reachable := *bound
	if bound.IP.IsUnspecified() {
		reachable.IP = net.IPv4(127, 0, 0, 1)
	}
	base := gateway.WithSiteOptions(context.Background(), gateway.SiteOptions{PlainQueries: s.PlainQueries, NoListings: s.NoListings, DeployGrace: s.DeployGrace})
	server := &http.Server{
		Handler: handler, ReadHeaderTimeout: requestTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:    slog.NewLogLogger(n.log.Handler(), slog.LevelDebug),
		BaseContext: func(net.Listener) context.Context { return base },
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
