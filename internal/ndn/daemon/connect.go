package daemon

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxAccepted bounds the faces of each listener, so a crowd on one shuts no one out of another.
	maxAccepted = 512
	// The wait before a route reconnects doubles from minRetry to maxRetry.
	minRetry = 50 * time.Millisecond
	maxRetry = 2 * time.Second
	// steadyAfter is how long a link must last to count as up, so that one which flaps
	// is retried ever more slowly, and logged once.
	steadyAfter = 10 * time.Second
)

func (d *Daemon) accept(listener face.Listener) {
	room := semaphore.NewWeighted(maxAccepted)
	for {
		switch link, local, err := listener.Accept(); {
		case errors.Is(err, net.ErrClosed):
			return
		case err != nil: // out of file descriptors, as a rule
			d.log.Warn("cannot accept a face", "listen", listener.URI(), "reason", err)
			pause(d.ctx, maxRetry)
		case !room.TryAcquire(1):
			link.Close()
			d.step(func(overlay.Time) { d.stats.Refused++ })
		default:
			p := &port{local: local, trusted: listener.URI().Scheme == "unix", persistency: mgmt.OnDemand}
			d.step(func(now overlay.Time) { d.add(now, p, link) })
			d.running.Go(func() {
				_ = d.serve(p) // peers come and go as they like
				room.Release(1)
			})
		}
	}
}

// connectAll keeps one permanent face to each forwarder that the routes name.
func (d *Daemon) connectAll(routes []Route) {
	var uris []face.URI
	byURI := map[face.URI][]forward.Route{}
	for i, r := range routes {
		if byURI[r.To] == nil {
			uris = append(uris, r.To)
		}
		// From 1, so that an application which registers at the default cost comes first.
		byURI[r.To] = append(byURI[r.To], staticRoute(r.Prefix, uint64(i)+1))
	}
	tried := make(chan struct{}, len(byURI))
	for _, uri := range uris {
		p := &port{dials: uri, persistency: mgmt.Permanent}
		d.step(func(now overlay.Time) { d.add(now, p, nil, byURI[uri]...) })
		d.running.Go(func() { d.stayConnected(p, sync.OnceFunc(func() { tried <- struct{}{} })) })
	}
	ctx, cancel := context.WithTimeout(d.ctx, maxRetry)
	defer cancel()
	for range byURI {
		select {
		case <-tried:
		case <-ctx.Done():
		}
	}
}

// stayConnected serves a dialled face until it ends, and dials again whenever it is down.
func (d *Daemon) stayConnected(p *port, tried func()) {
	for wait := minRetry; ; wait = min(2*wait, maxRetry) {
		err := d.redial(p)
		tried()
		if err == nil {
			wasDown := wait > minRetry
			steady := time.AfterFunc(steadyAfter, func() {
				if wasDown {
					d.log.Info("route is up again", "to", p.dials)
				}
			})
			err = d.serve(p)
			if !steady.Stop() {
				wait = minRetry
			}
		}
		if wait == minRetry && p.ctx.Err() == nil {
			d.log.Warn("route is down, and will be retried", "to", p.dials, "reason", err)
		}
		if !pause(p.ctx, wait) {
			return
		}
	}
}

// redial brings a face up, unless it is.
func (d *Daemon) redial(p *port) error {
	if p.up() {
		return nil
	}
	link, err := face.DialNeighbour(p.ctx, p.dials)
	if err != nil {
		return err
	}
	d.step(func(now overlay.Time) {
		if err = p.ctx.Err(); err == nil {
			d.bringUp(now, p, link)
			d.notify(now, mgmt.Up, p)
		}
	})
	if err != nil {
		link.Close()
	}
	return err
}

// pause reports false if ctx ended first.
func pause(ctx context.Context, wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return true
	case <-ctx.Done():
		return false
	}
}
