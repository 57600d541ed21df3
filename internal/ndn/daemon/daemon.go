// Package daemon runs the NDN forwarding core on real sockets and the real clock.
//
// Each face has a goroutine that reads and one that writes. A reader takes the lock once
// for a whole batch, and what the core sends goes into queues, so no I/O is ever done
// under the lock and a slow face stalls no other.
package daemon

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Config sets a daemon up.
type Config struct {
	Core   forward.Config
	Listen []face.URI
	// Origins are those of the web pages that may open a WebSocket: see [face.Listen].
	Origins []string
	// Routes are static. Among those for one prefix, the earlier is preferred.
	Routes []Route
	// Allowed are the faces, beyond those of Routes, that a command over loopback TCP may make.
	Allowed    []Allowance
	Strategies []forward.StrategyChoice
	// Version is what status/general reports.
	Version string
	Logger  *slog.Logger
}

// Route sends the Interests under a prefix to a forwarder.
type Route struct {
	Prefix packet.Name
	To     face.URI
}

// Stats are the core's counts, and those of the faces.
type Stats struct {
	forward.Stats
	// Faces are those that are up.
	Faces int `json:"faces"`
	// Malformed and Oversized packets were dropped as they came in, and Overflowed ones
	// for want of room in a face's queue.
	Malformed  uint64 `json:"malformed"`
	Oversized  uint64 `json:"oversized"`
	Overflowed uint64 `json:"overflowed"`
	// Marked packets got a congestion mark here.
	Marked uint64 `json:"marked"`
	// Refused peers found their listener full.
	Refused uint64 `json:"refused"`
}

// Daemon is a running forwarder.
type Daemon struct {
	cfg       Config
	log       *slog.Logger
	started   time.Time
	listeners []face.Listener
	ctx       context.Context // ends with Close
	stop      context.CancelFunc
	running   sync.WaitGroup
	backlog   atomic.Int64        // packets that all faces have yet to write
	made      *semaphore.Weighted // room for the faces of faces/create

	mu        sync.Mutex
	core      *forward.Forwarder
	out       forward.Outbox
	ports     map[forward.Face]*port
	lastFace  forward.Face
	timer     *time.Timer
	timerAt   overlay.Time
	stats     Stats
	traffic   mgmt.Traffic
	snapshots snapshots
	events    events
	scratch   []byte
}

// Start binds the listeners and begins to forward. It returns once each static route is
// up, or has failed once, or has been slow to do either.
func Start(cfg Config) (*Daemon, error) {
	if err := cfg.Core.Check(); err != nil {
		return nil, err
	}
	d := &Daemon{
		cfg:     cfg,
		log:     cfg.Logger,
		made:    semaphore.NewWeighted(maxMade),
		started: time.Now(),
		core:    forward.New(cfg.Core, rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64()))),
		ports:   map[forward.Face]*port{},
		timer:   time.NewTimer(0),
	}
	for _, choice := range cfg.Strategies {
		if err := d.core.SetStrategy(choice); err != nil {
			return nil, err
		}
	}
	d.ctx, d.stop = context.WithCancel(context.Background())
	for _, uri := range cfg.Listen {
		listener, err := face.Listen(uri, cfg.Origins...)
		if err != nil {
			d.Close()
			return nil, err
		}
		d.listeners = append(d.listeners, listener)
	}
	for _, listener := range d.listeners { // only now, as a face may ask for the list
		d.running.Go(func() { d.accept(listener) })
	}
	d.running.Go(d.keepTime)
	d.connectAll(cfg.Routes)
	return d, nil
}

// Attach makes a link within this process the application that serves a prefix. The
// daemon closes it.
func (d *Daemon) Attach(prefix packet.Name, link face.Link) {
	p := &port{local: true, internal: true, persistency: mgmt.Persistent}
	d.step(func(now overlay.Time) { d.add(now, p, link, staticRoute(prefix, 0)) })
	d.running.Go(func() { _ = d.serve(p) }) // it ends only with the daemon
}

// Listening returns the listeners' URIs, with the ports that they got.
func (d *Daemon) Listening() []face.URI {
	uris := make([]face.URI, len(d.listeners))
	for i, listener := range d.listeners {
		uris[i] = listener.URI()
	}
	return uris
}

// Stats returns the counts so far.
func (d *Daemon) Stats() Stats {
	d.mu.Lock()
	defer d.mu.Unlock()
	stats := d.stats
	stats.Stats = d.core.Stats()
	return stats
}

// Close ends every face, and waits for their goroutines.
func (d *Daemon) Close() {
	d.stop()
	for _, listener := range d.listeners {
		listener.Close()
	}
	d.running.Wait()
}

// step runs do with the core to itself, then queues what was sent and sets the timer.
func (d *Daemon) step(do func(now overlay.Time)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := overlay.Time(time.Since(d.started))
	do(now)
	for _, send := range d.out.Sends {
		to := d.ports[send.Face]
		if to == nil || !to.up() {
			continue
		}
		queued, marked := to.queue.push(now, send.Packet)
		if !queued {
			d.stats.Overflowed++
			continue
		}
		if marked {
			d.stats.Marked++
		}
		d.count(send.Packet, &to.traffic.Out, &d.traffic.Out)
	}
	d.out.Reset()
	// A tick that comes early is harmless, and cheaper than moving the timer for each batch.
	if next := d.core.NextTick(); next < d.timerAt {
		d.timerAt = next
		d.timer.Reset(next.Sub(now))
	}
}

func (d *Daemon) keepTime() {
	for {
		select {
		case <-d.ctx.Done():
			return
		case <-d.timer.C:
			d.step(func(now overlay.Time) {
				d.timerAt = forward.Never
				d.core.Tick(now, &d.out)
			})
		}
	}
}
