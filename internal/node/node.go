// Package node is the engine behind the public API: a node's lifecycle, and how it publishes
// and resolves names. What stays on disk is for package retain to decide.
//
// The exported methods are documented for users where the root package delegates to them.
package node

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/gateway"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/seed"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/work"
)

// Node is a running member of a network. It is safe for concurrent use.
type Node struct {
	log      *slog.Logger
	work     *work.Group
	home     *home.Home
	store    *store.Store
	driver   *live.Driver
	retained *retain.Manager
	edge     *origin.Edge
	fronts   []*front // in order of label; fixed once the node is open

	router      string
	cacheBytes  int64
	aliases     map[string]names.Name
	seeds       *seed.Dialler // nil unless it was given peers
	inviteSeeds []string
	knownPeers  atomic.Int64 // how many the home remembers

	membership    sync.Mutex // guards formerSecrets, and orders changes of the secret
	formerSecrets []mesh.Mark
	signing       sync.Mutex // held from reading a publication until its change is stored

	borrowsHost bool
	cloned      chan struct{}

	handler http.Handler
	gateway gatewayServer
	session *session
	dropped dropped
	cached  *cachedVersions
	sizes   treeSizes
	closed  func() error
}

// Open starts a node, and returns once it has joined its network.
func Open(ctx context.Context, opts Config) (_ *Node, err error) {
	invite, err := opts.check()
	if err != nil {
		return nil, err
	}
	if opts.Home == "" {
		if opts.Home, err = home.Default(); err != nil {
			return nil, err
		}
	}
	n := &Node{log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)), work: work.NewGroup(live.ErrClosed)}
	n.borrowsHost, n.cloned = opts.Host != nil, make(chan struct{})
	n.closed = sync.OnceValue(n.close)
	n.handler = gateway.New(source{n}, requestTimeout)
	defer func() {
		if err != nil {
			_ = n.Close() // err is the one to report
		}
	}()

	if n.home, err = home.Open(opts.Home); err != nil {
		return nil, err
	}
	if healed := n.home.Healed(); len(healed) > 0 {
		n.log.Warn("the home was damaged, and has been healed from its other files", "damage", strings.Join(healed, "; "))
	}
	n.cached = newCachedVersions()
	n.session = newSession(n.home, func(v names.Version) {
		n.driver.NoteVersion(v.Record.Name, v.Root)
		n.cached.note(v)
	})
	if n.store, err = store.Open(n.home.BlocksDir()); err != nil {
		return nil, err
	}
	settings, err := n.join(ctx, opts, invite)
	if err != nil {
		return nil, err
	}
	n.edge = origin.NewEdge(n.driver, n.cacheBytes, n.work)
	n.retained, err = retain.Open(retain.Config{
		Home: n.home, Store: n.store, Driver: n.driver, Work: n.work, Log: n.log, Resolve: n.resolve, ReplicaLimit: settings.HoldBytes,
	})
	if err != nil {
		return nil, err
	}
	if err := n.checkAliases(); err != nil {
		return nil, err
	}
	if err := n.startFronts(ctx, settings.Origins, opts.origins()); err != nil {
		return nil, err
	}
	if err := n.resumePublications(ctx); err != nil {
		return nil, err
	}
	if err := n.retained.Start(); err != nil {
		return nil, err
	}
	n.knownPeers.Store(int64(len(settings.Peers)))
	n.followOrigins()
	n.work.Go(n.refreshLoop)
	n.work.Go(n.evictionLoop)
	n.work.Go(n.watchForTwin)
	n.work.Go(n.logOverflows)
	n.work.Go(n.logLosses)
	n.work.Go(func(ctx context.Context) { n.maintainPeers(ctx, settings.Peers) })
	return n, nil
}

// Close stops the node, once the calls under way have failed, and releases its home.
func (n *Node) Close() error { return n.closed() }

func (n *Node) close() error {
	n.work.Close()
	var errs []error
	for _, f := range n.fronts {
		if f.index != nil {
			errs = append(errs, f.index.Close())
		}
	}
	if n.driver != nil {
		errs = append(errs, n.driver.Close())
	}
	if n.store != nil {
		errs = append(errs, n.store.Close())
	}
	if n.home != nil {
		errs = append(errs, n.home.Close())
	}
	return errors.Join(errs...)
}
