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

	"github.com/freshet-p2p/freshet/internal/accesslog"
	"github.com/freshet-p2p/freshet/internal/certfile"
	"github.com/freshet-p2p/freshet/internal/gateway"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/middleware"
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
	mu          sync.Mutex
	server      *http.Server
	url         string
	settings    home.Settings
	counters    middleware.Counters
	accessLog   *accesslog.Log // or nil
	certificate *certfile.Pair // or nil
}

// GatewayStatus describes the server that ServeGateway started.
type GatewayStatus struct {
	URL, AccessLog, TLSKey      string
	SitesOnly                   bool
	TLSExpires                  time.Time
	ByStatus                    map[int]int64
	FromMemory, Bytes, Unlogged int64
}

func (g *gatewayServer) status() GatewayStatus {
	g.mu.Lock()
	defer g.mu.Unlock()
	s := GatewayStatus{
		URL: g.url, AccessLog: g.settings.AccessLog, TLSKey: g.settings.TLSKey, SitesOnly: g.settings.SitesOnly,
		FromMemory: g.counters.FromMemory.Load(), Bytes: g.counters.Bytes.Load(), ByStatus: g.counters.ByStatus(),
	}
	if g.accessLog != nil {
		s.Unlogged = g.accessLog.Dropped()
	}
	if g.certificate != nil {
		s.TLSExpires = g.certificate.Expires()
	}
	return s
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

// withSites returns the handler of the sites, the mirrors and the gateway behind them.
func (n *Node) withSites(s, last home.Settings) (http.Handler, error) {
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
	mirrors, err := gateway.ParseMirrors(s.Mirrors)
	if err != nil {
		return nil, invalid(err)
	}
	for _, m := range mirrors {
		n.log.Info("mirroring a registry", "host", m.Host, "ref", m.Ref.String())
	}
	return sites.Before(mirrors.Before(n.handler), s.SitesOnly), nil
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
	if err := opts.complete(); err != nil {
		return "", err
	}
	last, err := n.home.Settings()
	if err != nil {
		return "", err
	}
	s := last
	opts.update(&s)
	server, certificate, err := n.newServer(s, last)
	if err != nil {
		return "", err
	}
	listener, err := listenHTTP(s.Gateway, s.GatewayBound)
	if err != nil {
		return "", err
	}
	accessLog, err := n.openAccessLog(s)
	if err != nil {
		return "", errors.Join(err, listener.Close())
	}
	bound := listener.Addr().(*net.TCPAddr)
	err = n.home.ChangeSettings(func(s *home.Settings) {
		opts.update(s)
		s.GatewayBound = bound.String()
	})
	if err != nil {
		accessLog.Close()
		return "", errors.Join(err, listener.Close())
	}

	scheme, reachable := "http://", *bound
	if bound.IP.IsUnspecified() {
		reachable.IP = net.IPv4(127, 0, 0, 1)
	}
	if certificate != nil {
		scheme = "https://"
		n.work.Go(certificate.Follow)
	}
	server.Handler = middleware.Observe(server.Handler, &g.counters, accessLog)
	g.server, g.url, g.settings, g.accessLog, g.certificate = server, scheme+reachable.String(), s, accessLog, certificate
	n.work.Go(func(ctx context.Context) {
		defer accessLog.Close()
		defer context.AfterFunc(ctx, g.close)()
		if err := gateway.Serve(server, listener.(*net.TCPListener)); !errors.Is(err, http.ErrServerClosed) {
			n.log.Error("the gateway stopped", "err", err)
		}
	})
	return g.url, nil
}

// newServer returns a server with the settings s, and its certificate if it has one.
func (n *Node) newServer(s, last home.Settings) (server *http.Server, certificate *certfile.Pair, err error) {
	if err := checkSettings(s); err != nil {
		return nil, nil, err
	}
	handler, err := n.withSites(s, last)
	if err != nil {
		return nil, nil, err
	}
	if handler, err = middleware.CORS(handler, s.CORS); err != nil {
		return nil, nil, invalid(err)
	}
	if len(s.CORS) > 0 {
		n.log.Info("pages of other origins may read the gateway", "origins", s.CORS)
	}
	base := gateway.WithSiteOptions(context.Background(), gateway.SiteOptions{PlainQueries: s.PlainQueries, NoListings: s.NoListings, DeployGrace: s.DeployGrace})
	server = &http.Server{
		Handler: handler, ReadHeaderTimeout: requestTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:    slog.NewLogLogger(n.log.Handler(), slog.LevelDebug),
		BaseContext: func(net.Listener) context.Context { return base },
	}
	if s.TLSCert != "" {
		if certificate, err = certfile.Load(s.TLSCert, s.TLSKey, n.log); err != nil {
			return nil, nil, fmt.Errorf("start TLS: %w; %w", err, mend.MendTLS)
		}
		server.TLSConfig = certificate.Config()
	}
	return server, certificate, nil
}

// openAccessLog returns nil if s names no log.
func (n *Node) openAccessLog(s home.Settings) (*accesslog.Log, error) {
	if s.AccessLog == "" {
		return nil, nil
	}
	log, err := accesslog.Open(s.AccessLog, accesslog.Format(s.AccessLogFormat), n.log)
	if err != nil {
		return nil, fmt.Errorf("start the access log: %w; %w", err, mend.OtherAccessLog)
	}
	return log, nil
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
