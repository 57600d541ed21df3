// Package live runs the protocols on a real network, disk and clock.
//
// One goroutine, the loop, owns the protocols' state and does no I/O. Bytes are
// moved, verified and stored on other goroutines, so a slow disk or peer never
// stalls it, and a warm read does not enter it.
package live

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
	"github.com/freshet-p2p/freshet/internal/store"
	"github.com/freshet-p2p/freshet/internal/work"
)

// ErrClosed is the error of a request to a driver that has stopped.
var ErrClosed = errors.New("the node has stopped")

// Config sets up a driver.
type Config struct {
	// Mesh lacks its Router, Kinds, Handler and Encoder, which the driver supplies.
	Mesh       mesh.Config
	Router     string // one of [stack.Routers]
	CacheBytes int64
	Store      *store.Store
}

// CheckRouter refuses a name that is not one of [stack.Routers].
func CheckRouter(name string) error {
	if !slices.Contains(stack.Routers(), name) {
		return fmt.Errorf("there is no router %q; choose one of: %s", name, strings.Join(stack.Routers(), ", "))
	}
	return nil
}

// Driver is a running peer.
type Driver struct {
	Mesh    *mesh.Mesh
	Started time.Time

	self  overlay.Peer
	store *store.Store
	log   *slog.Logger

	ctx     context.Context
	stop    context.CancelFunc
	workers sync.WaitGroup

	steps chan step
	loop  loop

	serving  serving
	detached detachments
	touches  touches
	kept     keptChanges
	reads    reads
	cache    diskCache
	recent   recentBlocks
	bases    bases
	backlogs backlogs
	fronts   fronts
	pulls    chan overlay.Pull
	tasks    *work.Queue[overlay.Key, copies.Task]
}

// Start begins to listen and to run the protocols. The peer knows no other yet.
func Start(cfg Config) (*Driver, error) {
	id, err := peer.IDFromPrivateKey(cfg.Mesh.Identity)
	if err != nil {
		return nil, err
	}
	d := &Driver{
		Started: time.Now(), self: names.PeerOf(id), store: cfg.Store, log: cfg.Mesh.Log,
		steps: make(chan step, inboxSize), pulls: make(chan overlay.Pull, maxQueuedPulls),
		tasks:   newTaskQueue(),
		serving: newServing(), cache: newDiskCache(), recent: newRecentBlocks(cfg.CacheBytes),
		backlogs: newBacklogs(), bases: newBases(), fronts: newFronts(),
	}
	d.ctx, d.stop = context.WithCancel(context.Background())

	env := overlay.Env{Self: d.self, Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Keeps: cfg.Store.Keeps}
	layer := stack.New(cfg.Router, stack.Freshness(cfg.Router), cfg.CacheBytes, env)
	d.loop = loop{
		layer: stack.NewPeer(env, layer, links{d}), router: layer.Router(), read: time.Now(),
		waiting: map[overlay.RequestID]chan<- result{}, asked: map[overlay.RequestID]chan<- overlay.BlockReply{},
		transfers: map[overlay.TransferID]context.CancelFunc{},
	}
	d.detached.byName = map[overlay.Key]Detachment{}
	d.reloadCache()
	d.kept.pending = make(chan struct{}, 1)
	cfg.Store.Watch(d.kept.note)

	cfg.Mesh.Router = cfg.Router
	cfg.Mesh.Kinds, cfg.Mesh.Handler, cfg.Mesh.Encoder = kinds, handler{d}, delta.NewEncoder(d.openBase)
	if d.Mesh, err = mesh.Start(cfg.Mesh); err != nil {
		d.stop()
		return nil, err
	}
	d.workers.Go(d.run)
	d.workers.Go(d.watchKept)
	d.workers.Go(d.watchDetached)
	d.workers.Go(d.writeCache)
	for range pullWorkers {
		d.workers.Go(d.pull)
	}
	return d, nil
}

// Close stops the peer. Requests under way fail with [ErrClosed].
func (d *Driver) Close() error {
	d.quit()
	d.stop()
	err := d.Mesh.Close()
	d.workers.Wait()
	d.saveCache()
	return err
}

// goodbyeTime is how long the last messages get to leave. Peers cope without them.
const goodbyeTime = 50 * time.Millisecond

func (d *Driver) quit() {
	spoke := make(chan bool, 1)
	d.post(func(now overlay.Time, out *overlay.Outbox) {
		d.loop.layer.Quit(now, out)
		d.loop.quit = true
		spoke <- len(out.Sends) > 0
	})
	if <-spoke {
		time.Sleep(goodbyeTime)
	}
}

// Stats describes the router's tables, and the peer's place in each update tree.
func (d *Driver) Stats(ctx context.Context) (overlay.RouterStats, []fresh.TreePosition, error) {
	type stats struct {
		router    overlay.RouterStats
		positions []fresh.TreePosition
	}
	answer := make(chan stats, 1)
	select { // not post, since a health check must be able to give up on a full inbox
	case d.steps <- func(overlay.Time, *overlay.Outbox) {
		answer <- stats{d.loop.layer.RouterStats(), slices.Collect(d.loop.layer.TreePositions())}
	}:
	case <-ctx.Done():
	case <-d.ctx.Done():
	}
	s, err := receive(ctx, d, answer)
	return s.router, s.positions, err
}

// handler is the driver as the mesh sees it.
type handler struct{ *Driver }

func (h handler) Up(peer overlay.Peer) {
	h.post(func(now overlay.Time, out *overlay.Outbox) { h.loop.layer.Meet(now, peer, out) })
}

func (h handler) Down(peer overlay.Peer) {
	h.post(func(now overlay.Time, out *overlay.Outbox) { h.loop.layer.Down(now, peer, out) })
}

func (h handler) Receive(from overlay.Peer, msg overlay.Message) {
	h.postFor(from, func(now overlay.Time, out *overlay.Outbox) {
		switch msg.(type) {
		case *fresh.Heartbeat, *fresh.HeartbeatAck: // so the two are linked in an update tree
			h.Mesh.Protect(from)
		}
		congested := 4*len(h.steps) >= 3*cap(h.steps)
		h.loop.layer.Receive(now, overlay.Inbound{From: from, Msg: msg, Congested: congested}, out)
	})
}
