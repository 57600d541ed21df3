package daemon

import (
	"cmp"
	"context"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// port is the daemon's side of a face.
type port struct {
	id    forward.Face
	link  face.Link
	queue *queue

	// Under the daemon's lock:
	local  bool
	leases map[packet.Name]*time.Timer // of the routes that were registered with an end
}

// nextHop is a route that lasts as long as its face.
type nextHop struct {
	prefix packet.Name
	cost   int
}

// open makes a link a face, which the caller must then serve.
func (d *Daemon) open(link face.Link, local bool, routes ...nextHop) *port {
	p := &port{link: link, local: local, queue: newQueue(&d.backlog), leases: map[packet.Name]*time.Timer{}}
	var err error
	d.step(func(overlay.Time) {
		for p.id == 0 || d.ports[p.id] != nil { // the numbers wrap in the end
			d.lastFace++
			p.id = d.lastFace
		}
		d.ports[p.id] = p
		d.core.AddFace(p.id, local)
		for _, r := range routes {
			err = cmp.Or(err, d.core.AddRoute(r.prefix, p.id, r.cost))
		}
	})
	if err != nil {
		d.log.Warn("cannot add a route", "reason", err)
	}
	return p
}

// serve moves a face's packets until it fails or the daemon stops, and returns why.
func (d *Daemon) serve(p *port) error {
	ctx, fail := context.WithCancelCause(d.ctx)
	defer fail(nil)
	reading, writing := make(chan struct{}), make(chan struct{})
	go func() { fail(d.read(p)); close(reading) }()
	go func() { fail(p.queue.drain(ctx, p.link.Write)); close(writing) }()

	<-ctx.Done()
	p.link.Close()
	<-reading
	d.step(func(now overlay.Time) {
		delete(d.ports, p.id)
		d.forget(now, p)
	})
	<-writing
	p.queue.discard()
	return context.Cause(ctx)
}

// forget takes a face out of the core, with its routes.
func (d *Daemon) forget(now overlay.Time, p *port) {
	d.core.RemoveFace(now, p.id, &d.out)
	for prefix := range p.leases {
		p.endLease(prefix)
	}
}

func (d *Daemon) read(p *port) error {
	var batch face.Batch
	for {
		err := p.link.Read(&batch)
		d.step(func(now overlay.Time) { d.receive(now, p, &batch) })
		if err != nil {
			return err
		}
	}
}

func (d *Daemon) receive(now overlay.Time, from *port, batch *face.Batch) {
	d.stats.Malformed += uint64(batch.Malformed)
	d.stats.Oversized += uint64(batch.Oversized)
	if batch.Greeted && from.local {
		d.forget(now, from)
		from.local = false
		d.core.AddFace(from.id, false)
	}
	for _, p := range batch.Packets {
		if p.Interest != nil && !p.IsNack {
			if answer := d.manage(from, p.Interest); answer != nil {
				d.out.Sends = append(d.out.Sends, forward.Send{Face: from.id, Packet: packet.Packet{Data: answer, PitToken: p.PitToken}})
				continue
			}
		}
		d.core.Receive(now, from.id, p, &d.out)
	}
}
