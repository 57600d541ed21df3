// Package demo runs a small network of real peers in one process, on loopback. One
// publishes a site and keeps changing it, and the others read it through caches that
// are each far too small for it.
package demo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet"
)

// cacheBytes is each peer's cache. A node also has at least this much of recent blocks in
// memory, so a smaller one would not make it lean on the others any more.
const cacheBytes = 4 << 20

// Config is the size and pace of a demo.
type Config struct {
	Peers int           // with the publisher; at least 2
	Files int           // that the readers choose among
	Every time.Duration // between versions
}

// Default has a site of 30 MiB: over seven times one cache, and less than all together.
var Default = Config{Peers: 12, Files: 480, Every: 8 * time.Second}

// Network is a running demo.
type Network struct {
	// Name is the site's, and URL is where a reader's gateway serves it.
	Name, URL string
	// SiteBytes is the size of the site, and CacheBytes that of one peer's cache.
	SiteBytes, CacheBytes int64

	cfg   Config
	dir   string
	site  site
	nodes []*freshet.Node // the publisher first

	reads, readBytes, failures atomic.Int64

	mu       sync.Mutex
	arrivals []arrival     // the newest at each node
	arrived  chan struct{} // one of them has changed
	latest   *Update
	history  []Sample
}

// Start makes the peers in a temporary folder, and publishes the site's first version.
func Start(ctx context.Context, cfg Config) (_ *Network, err error) {
	dir, err := os.MkdirTemp("", "freshet-demo-")
	if err != nil {
		return nil, fmt.Errorf("make a folder for the demo: %w; set TMPDIR to one that you can write to", err)
	}
	n := &Network{
		CacheBytes: cacheBytes, cfg: cfg, dir: dir, site: site(filepath.Join(dir, "site")),
		arrivals: make([]arrival, cfg.Peers), arrived: make(chan struct{}, 1),
	}
	defer func() {
		if err != nil {
			err = errors.Join(err, n.Close())
		}
	}()
	if err := n.site.create(cfg.Files); err != nil {
		return nil, err
	}
	opts := freshet.Options{Listen: []string{"/ip4/127.0.0.1/tcp/0"}, CacheBytes: cacheBytes}
	for i := range cfg.Peers {
		opts.Home = filepath.Join(dir, fmt.Sprint("peer", i))
		node, err := freshet.Open(ctx, opts)
		if err != nil {
			return nil, err
		}
		n.nodes, opts.Join = append(n.nodes, node), node.Invite()
	}
	first, err := n.publish(ctx, 1)
	if err != nil {
		return nil, err
	}
	gateway, err := n.nodes[cfg.Peers-1].ServeGateway(freshet.GatewayOptions{Addr: "127.0.0.1:0"})
	if err != nil {
		return nil, err
	}
	n.Name, n.URL, n.SiteBytes = first.Name, gateway+"/ipns/"+first.Name+"/", first.Bytes
	return n, nil
}

// Publisher is the peer that publishes the site.
func (n *Network) Publisher() *freshet.Node { return n.nodes[0] }

// Close stops the peers and removes their folder. [Network.Run] must have returned.
func (n *Network) Close() error {
	errs := make([]error, len(n.nodes))
	var closing sync.WaitGroup
	for i, node := range n.nodes {
		closing.Go(func() { errs[i] = node.Close() })
	}
	closing.Wait()
	return errors.Join(errors.Join(errs...), os.RemoveAll(n.dir))
}

// View is the whole network at one moment.
type View struct {
	Name      string `json:"name"`
	URL       string `json:"url"`
	SiteBytes int64  `json:"site_bytes"`
	// Latest is the last update that was measured, if there has been one.
	Latest *Update `json:"latest,omitempty"`
	// History is the last minute, oldest first, so that a page opens with a full chart.
	History []Sample `json:"history"`
	// Peers has the publisher first.
	Peers []freshet.Status `json:"peers"`
}

// View asks every peer for its status.
func (n *Network) View(ctx context.Context) (*View, error) {
	n.mu.Lock()
	v := &View{Name: n.Name, URL: n.URL, SiteBytes: n.SiteBytes, Latest: n.latest, History: append([]Sample{}, n.history...)}
	n.mu.Unlock()
	for _, node := range n.nodes {
		status, err := node.Status(ctx)
		if err != nil {
			return nil, err
		}
		v.Peers = append(v.Peers, status)
	}
	return v, nil
}
