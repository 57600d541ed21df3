// Package freshet is a peer-to-peer CDN that stays fresh. A [Node] publishes
// folders under names, and reads and serves what any member of its network has
// published: verified, from caches that cooperate, with new versions pushed to it.
//
// A reference is /ipns/NAME[/path] or /ipfs/CID[/path], or one of those as people
// paste it: bare, as an ipns:// or ipfs:// link, as a gateway URL, or starting with
// the label of a name that this node publishes.
package freshet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"sync"

	"github.com/freshet-p2p/freshet/internal/gateway"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/store"
)

// Node is a running member of a network. It is safe for concurrent use.
type Node struct {
	log    *slog.Logger
	home   *home.Home
	store  *store.Store
	driver *live.Driver

	router     string
	cacheBytes int64

	membership    sync.Mutex // guards formerSecrets, and orders changes of the secret
	formerSecrets []mesh.Mark

	handler      http.Handler
	gateway      gatewayServer
	session      session
	publications publications
	pins         pins
	holdings     holdings
	untidy       chan struct{} // what is kept has changed

	ctx     context.Context // ends at Close
	stop    context.CancelCauseFunc
	closing sync.RWMutex // held to read while work is added
	work    sync.WaitGroup
	closed  func() error
}

// DefaultHome is $FRESHET_HOME, or else a folder in the user's data folder.
func DefaultHome() (string, error) {
	if dir := os.Getenv("FRESHET_HOME"); dir != "" {
		return dir, nil
	}
	data, err := dataDir()
	if err != nil {
		return "", fmt.Errorf("find the user's data folder: %w; name a home with --home or FRESHET_HOME", err)
	}
	return filepath.Join(data, "freshet"), nil
}

func dataDir() (string, error) {
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%: blocks should not roam
	case "darwin":
		return os.UserConfigDir()
	}
	if dir := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	dir, err := os.UserHomeDir()
	return filepath.Join(dir, ".local", "share"), err
}

// Open starts a node, and returns once it has joined its network. The context
// bounds only that; the node runs until [Node.Close].
func Open(ctx context.Context, opts Options) (_ *Node, err error) {
	invite, err := opts.check()
	if err != nil {
		return nil, err
	}
	if opts.Home == "" {
		if opts.Home, err = DefaultHome(); err != nil {
			return nil, err
		}
	}
	n := &Node{log: cmp.Or(opts.Logger, slog.New(slog.DiscardHandler)), untidy: make(chan struct{}, 1)}
	n.ctx, n.stop = context.WithCancelCause(context.Background())
	n.closed = sync.OnceValue(n.close)
	n.handler = gateway.New(source{n}, patience)
	defer func() {
		if err != nil {
			_ = n.Close() // err is the one to report
		}
	}()

	if n.home, err = home.Open(opts.Home); err != nil {
		return nil, err
	}
	if n.store, err = store.Open(n.home.BlocksDir()); err != nil {
		return nil, err
	}
	if err := n.join(ctx, opts, invite); err != nil {
		return nil, err
	}
	if err := errors.Join(n.resumePublications(ctx), n.resumePins(), n.resumeHoldings()); err != nil {
		return nil, err
	}
	n.noteUntidy()
	n.work.Go(n.keepTidy)
	n.work.Go(n.keepWhole)
	n.work.Go(n.keepWarm)
	n.work.Go(n.holdForOthers)
	n.work.Go(n.keepInTouch)
	return n, nil
}

// Close stops the node, once the calls under way have failed, and releases its home.
func (n *Node) Close() error { return n.closed() }

func (n *Node) close() error {
	n.closing.Lock()
	n.stop(live.ErrClosed)
	n.closing.Unlock()
	n.work.Wait()
	var errs []error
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

// begin starts a call that Close must cut short and wait for. The caller defers end.
func (n *Node) begin(ctx context.Context) (_ context.Context, end func(), err error) {
	n.closing.RLock()
	defer n.closing.RUnlock()
	if n.ctx.Err() != nil {
		return nil, nil, live.ErrClosed
	}
	n.work.Add(1)
	ctx, cancel := context.WithCancelCause(ctx)
	release := context.AfterFunc(n.ctx, func() { cancel(live.ErrClosed) })
	return ctx, func() {
		release()
		cancel(nil)
		n.work.Done()
	}, nil
}

// marked is an error that also matches a sentinel, without showing its text.
type marked struct {
	error
	sentinel error
}

func (m marked) Unwrap() []error { return []error{m.error, m.sentinel} }

func invalid(err error) error { return marked{err, ErrInvalid} }

func invalidf(format string, args ...any) error { return invalid(fmt.Errorf(format, args...)) }
