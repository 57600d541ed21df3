package daemon

import (
	"cmp"
	"context"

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
	local bool
}

// nextHop is a route that lasts as long as its face.
type nextHop struct {
	prefix packet.Name
	cost   uint64
}

const (
	// originStatic is NFD's number for an operator's routes.
	originStatic = 255
	// staticFlags make the longest static prefix the only one that counts, whatever the costs.
	staticFlags = forward.ChildInherit | forward.Capture
)

// open makes a link a face, which the caller must then serve.
func (d *Daemon) open(link face.Link, local bool, routes ...nextHop) *port {
	p := &port{link: link, local: local, queue: newQueue(&d.backlog)}
	var err error
	d.step(func(overlay.Time) {
		for p.id == 0 || d.ports[p.id] != nil { // the numbers wrap in the end
			d.lastFace++
			p.id = d.lastFace
		}
		d.ports[p.id] = p
		d.core.AddFace(p.id, local)
		for _, r := range routes {
			err = cmp.Or(err, d.core.AddRoute(forward.Route{Prefix: r.prefix, Face: p.id, Origin: originStatic, Cost: r.cost, Flags: staticFlags}))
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
		d.core.RemoveFace(now, p.id, &d.out)
	})
	<-writing
	p.queue.discard()
	return context.Cause(ctx)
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
		d.core.RemoveFace(now, from.id, &d.out)
		from.local = false
		d.core.AddFace(from.id, false)
	}
	for _, p := range batch.Packets {
		if p.Interest != nil && !p.IsNack {
			if answer := d.manage(now, from, p.Interest); answer != nil {
				d.out.Sends = append(d.out.Sends, forward.Send{Face: from.id, Packet: packet.Packet{Data: answer, PitToken: p.PitToken}})
				continue
			}
		}
		d.core.Receive(now, from.id, p, &d.out)
	}
}
