package daemon

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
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
			d.pause(maxRetry)
		case !room.TryAcquire(1):
			link.Close()
			d.step(func(overlay.Time) { d.stats.Refused++ })
		default:
			p := d.open(link, local)
			d.running.Go(func() {
				_ = d.serve(p) // peers come and go as they like
				room.Release(1)
			})
		}
	}
}

// connectAll keeps one face to each forwarder that the routes name.
func (d *Daemon) connectAll(routes []Route) {
	byURI := map[face.URI][]nextHop{}
	for i, r := range routes {
		// From 1, so that an application which registers at the default cost comes first.
		byURI[r.To] = append(byURI[r.To], nextHop{r.Prefix, uint64(i) + 1})
	}
	tried := make(chan struct{}, len(byURI))
	for uri, hops := range byURI {
		d.running.Go(func() { d.stayConnected(uri, hops, sync.OnceFunc(func() { tried <- struct{}{} })) })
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

// stayConnected has routes in the FIB only while their face is up, so that an Interest
// takes another route, or gets a Nack, instead of waiting.
func (d *Daemon) stayConnected(uri face.URI, routes []nextHop, tried func()) {
	for wait := minRetry; ; wait = min(2*wait, maxRetry) {
		link, err := face.DialNeighbour(d.ctx, uri)
		if err == nil {
			p := d.open(link, false, routes...)
			tried()
			wasDown := wait > minRetry
			steady := time.AfterFunc(steadyAfter, func() {
				if wasDown {
					d.log.Info("route is up again", "to", uri)
				}
			})
			err = d.serve(p)
			if !steady.Stop() {
				wait = minRetry
			}
		}
		if wait == minRetry && d.ctx.Err() == nil {
			d.log.Warn("route is down, and will be retried", "to", uri, "reason", err)
		}
		tried()
		if !d.pause(wait) {
			return
		}
	}
}

// pause reports false if the daemon stopped first.
func (d *Daemon) pause(wait time.Duration) bool {
	select {
	case <-time.After(wait):
		return true
	case <-d.ctx.Done():
		return false
	}
}
