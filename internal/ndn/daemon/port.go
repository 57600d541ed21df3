package daemon

import (
	"context"
	"math"
	"slices"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// firstFace is above the numbers that NFD reserves, such as [forward.StoreFace].
const firstFace = 256

// port is the daemon's side of a face. A permanent face outlasts its link.
type port struct {
	id    forward.Face
	dials face.URI // zero unless this end opens the link
	// trusted faces came by a Unix socket, which has permissions, and may make any face.
	trusted bool
	// internal faces lead to a part of this process.
	internal bool
	ctx      context.Context // ends with the face
	cancel   context.CancelFunc

	// Under the daemon's lock. Only the goroutine that serves the face changes link and queue,
	// which are nil while it is down.
	link                face.Link
	queue               *queue
	localURI, remoteURI string
	local, localFields  bool
	removed             bool
	persistency         mgmt.Persistency
	traffic             mgmt.Traffic
	parked              map[routeKey]forward.Route
	subscriptions       []subscription
}

func (p *port) up() bool      { return p.link != nil }
func (p *port) dialled() bool { return p.dials != face.URI{} }

func (p *port) describe() mgmt.Face {
	f := mgmt.Face{
		ID: uint64(p.id), URI: p.remoteURI, LocalURI: p.localURI,
		Local: p.local, Persistency: p.persistency, Flags: mgmt.CongestionMarking,
	}
	if p.localFields {
		f.Flags |= mgmt.LocalFields
	}
	return f
}

// port returns the face with a FaceId, or nil.
func (d *Daemon) port(id uint64) *port {
	if id > math.MaxUint32 {
		return nil
	}
	return d.ports[forward.Face(id)]
}

// add makes p a face, which the caller must then serve. With no link it begins down.
func (d *Daemon) add(now overlay.Time, p *port, link face.Link, routes ...forward.Route) {
	for p.id < firstFace || d.ports[p.id] != nil { // the numbers wrap in the end
		d.lastFace++
		p.id = d.lastFace
	}
	d.ports[p.id] = p
	p.ctx, p.cancel = context.WithCancel(d.ctx)
	p.parked = map[routeKey]forward.Route{}
	for _, r := range slices.Backward(routes) { // of two that are the same, the earlier counts
		p.park(r)
	}
	if link != nil {
		d.bringUp(now, p, link)
	} else {
		p.localURI, p.remoteURI = "null://", p.dials.Canonical()
	}
	d.notify(now, mgmt.Created, p)
}

func (d *Daemon) bringUp(now overlay.Time, p *port, link face.Link) {
	p.link, p.queue = link, newQueue(&d.backlog)
	p.localURI, p.remoteURI = face.Ends(link)
	d.stats.Faces++
	d.core.AddFace(p.id, p.local)
	if err := d.unpark(now, p); err != nil {
		d.running.Go(func() { d.log.Warn("cannot add a route", "reason", err) }) // not under the lock
	}
}

// takeDown follows the end of a face's link.
func (d *Daemon) takeDown(now overlay.Time, p *port) {
	p.link, p.queue = nil, nil
	d.stats.Faces--
	if p.removed || p.persistency != mgmt.Permanent {
		d.remove(now, p)
		return
	}
	for _, r := range d.core.Routes() {
		if r.Face == p.id {
			p.park(r)
		}
	}
	d.core.RemoveFace(now, p.id, &d.out)
	d.notify(now, mgmt.Down, p)
}

// remove ends a face, unless it has ended. Its goroutine then closes the link.
func (d *Daemon) remove(now overlay.Time, p *port) {
	if p.removed {
		return
	}
	p.removed = true
	p.cancel()
	delete(d.ports, p.id)
	d.core.RemoveFace(now, p.id, &d.out)
	d.notify(now, mgmt.Destroyed, p)
}

// serve moves a face's packets until its link fails or the face ends, and returns why.
func (d *Daemon) serve(p *port) error {
	link, queue := p.link, p.queue
	ctx, fail := context.WithCancelCause(p.ctx)
	defer fail(nil)
	reading, writing := make(chan struct{}), make(chan struct{})
	go func() { fail(d.read(p, link)); close(reading) }()
	go func() { fail(queue.drain(ctx, link.Write)); close(writing) }()

	<-ctx.Done()
	link.Close()
	<-reading
	d.step(func(now overlay.Time) { d.takeDown(now, p) })
	<-writing
	queue.discard()
	return context.Cause(ctx)
}

func (d *Daemon) read(p *port, link face.Link) error {
	var batch face.Batch
	for {
		err := link.Read(&batch)
		d.step(func(now overlay.Time) { d.receive(now, p, &batch) })
		if err != nil {
			return err
		}
	}
}

func (d *Daemon) receive(now overlay.Time, from *port, batch *face.Batch) {
	d.stats.Malformed += uint64(batch.Malformed)
	d.stats.Oversized += uint64(batch.Oversized)
	if batch.Greeted && from.local && !from.removed {
		d.core.RemoveFace(now, from.id, &d.out)
		from.local, from.localFields, from.subscriptions = false, false, nil
		d.core.AddFace(from.id, false)
	}
	for _, p := range batch.Packets {
		if from.removed {
			return
		}
		d.count(p, &from.traffic.In, &d.traffic.In)
		if p.Interest == nil || p.IsNack || !d.manage(now, from, p) {
			d.core.Receive(now, from.id, p, &d.out)
		}
	}
}

// count adds a packet to a face's counters and to the totals. Its bytes are without link headers.
func (d *Daemon) count(p packet.Packet, ofFace, total *mgmt.Counters) {
	switch {
	case p.Data != nil:
		ofFace.Data++
		total.Data++
		ofFace.Bytes += uint64(len(p.Data.Wire))
		return
	case p.IsNack:
		ofFace.Nacks++
		total.Nacks++
	default:
		ofFace.Interests++
		total.Interests++
	}
	d.scratch = packet.Packet{Interest: p.Interest}.AppendWire(d.scratch[:0])
	ofFace.Bytes += uint64(len(d.scratch))
}
