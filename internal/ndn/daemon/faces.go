package daemon

import (
	"strings"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// The commands that create, change and destroy faces.

const (
	// maxMade bounds the faces of faces/create, with those that are still being dialled.
	maxMade = 256
	// maxURI bounds a face's URI, so that what describes the face fits in a packet.
	maxURI = 256
)

// createFace answers once the link is up or has failed, unless it can refuse at once.
func (d *Daemon) createFace(r request, params mgmt.Parameters) {
	uri, refusal := d.checkCreate(r, params)
	if refusal.Status == 0 && !d.made.TryAcquire(1) {
		refusal = failure(mgmt.Full, "%d faces have been made already; destroy one first", maxMade)
	}
	if refusal.Status != 0 {
		d.respond(r, refusal)
		return
	}
	d.running.Go(func() {
		defer d.made.Release(1)
		link, err := face.DialNeighbour(d.ctx, uri)
		var p *port
		d.step(func(now overlay.Time) {
			switch twin := d.dialledTo(uri); {
			case twin != nil: // another command was quicker
				d.respond(r, duplicate(twin))
			case err != nil:
				d.respond(r, failure(mgmt.CannotConnect, "%v; check that a forwarder listens there", err))
			default:
				p = &port{dials: uri, persistency: valueOr(params.Persistency, mgmt.Persistent)}
				d.add(now, p, link)
				d.respond(r, success(p.properties(true)))
			}
		})
		if p != nil {
			d.stayConnected(p, func() {})
		} else if err == nil {
			link.Close()
		}
	})
}

// checkCreate returns the URI to dial, or else a response with a status.
func (d *Daemon) checkCreate(r request, params mgmt.Parameters) (face.URI, mgmt.Response) {
	if params.URI == nil || len(*params.URI) > maxURI || (params.Flags == nil) != (params.Mask == nil) {
		return face.URI{}, missing("a Uri of at most 256 bytes, and Flags and Mask together or neither")
	}
	uri, err := face.ParseCanonical(*params.URI)
	scheme, _, hasScheme := strings.Cut(*params.URI, "://")
	switch scheme = strings.TrimRight(scheme, "46"); {
	case hasScheme && scheme != "tcp" && scheme != "udp" && scheme != "unix":
		return uri, failure(mgmt.Unacceptable, "faces can be made over tcp, udp and unix only")
	case err != nil:
		return uri, failure(mgmt.Malformed, "%v", err)
	case !unicast(uri) || params.LocalURI != nil:
		return uri, failure(mgmt.Unacceptable, "a face needs one host's address and a port, and no LocalUri")
	case !forDialled(valueOr(params.Persistency, mgmt.Persistent)):
		return uri, failure(mgmt.Unacceptable, "a face that is made is persistent or permanent")
	case new(port).refusedFlags(params) != 0:
		return uri, failure(mgmt.Unacceptable, "a face that is made has no local fields and no link reliability; leave Flags out")
	}
	if twin := d.dialledTo(uri); twin != nil {
		return uri, duplicate(twin)
	}
	if !r.from.trusted && !d.cfg.allows(uri) {
		return uri, failure(mgmt.Forbidden, "%s was not allowed at the start; ask over a Unix socket, or allow it when the forwarder starts", uri.Canonical())
	}
	return uri, mgmt.Response{}
}

func forDialled(p mgmt.Persistency) bool { return p == mgmt.Persistent || p == mgmt.Permanent }

func (d *Daemon) dialledTo(uri face.URI) *port {
	canonical := uri.Canonical()
	for _, p := range d.ports {
		if p.dialled() && (p.remoteURI == canonical || p.dials == uri) {
			return p
		}
	}
	return nil
}

func duplicate(p *port) mgmt.Response {
	return mgmt.Response{Status: mgmt.Conflict, Text: "there is a face to this URI already", Body: new(p.properties(true))}
}

func (d *Daemon) updateFace(_ overlay.Time, r request, params mgmt.Parameters) mgmt.Response {
	p := d.port(r.face(params))
	switch {
	case (params.Flags == nil) != (params.Mask == nil):
		return missing("Flags and Mask together, or neither")
	case p == nil:
		return failure(mgmt.NotFound, "there is no face %d; see faces/list", r.face(params))
	}
	var refused mgmt.Parameters
	if bits := p.refusedFlags(params); bits != 0 {
		refused.Flags, refused.Mask = new(*params.Flags&bits), &bits
	}
	persistency := valueOr(params.Persistency, p.persistency)
	if possible := p.dialled() && p.up() && forDialled(persistency); persistency != p.persistency && !possible {
		refused.Persistency = &persistency
	}
	if refused != (mgmt.Parameters{}) {
		const text = "only a local face has local fields, none has link reliability, and only a dialled face that is up changes its persistency"
		return mgmt.Response{Status: mgmt.Conflict, Text: text, Body: &refused}
	}
	p.persistency = persistency
	if valueOr(params.Mask, 0)&mgmt.LocalFields != 0 {
		p.localFields = *params.Flags&mgmt.LocalFields != 0
		d.core.SetLocalFields(p.id, p.localFields)
	}
	return success(p.properties(false))
}

// refusedFlags returns the bits that a command turns on, and that the face cannot have.
func (p *port) refusedFlags(params mgmt.Parameters) uint64 {
	impossible := mgmt.Reliability
	if !p.local {
		impossible |= mgmt.LocalFields
	}
	return valueOr(params.Flags, 0) & valueOr(params.Mask, 0) & impossible
}

func (d *Daemon) destroyFace(now overlay.Time, _ request, params mgmt.Parameters) mgmt.Response {
	id := valueOr(params.Face, 0)
	switch p := d.port(id); {
	case id == 0:
		return missing("a FaceId")
	case p == nil: // as in NFD, what is gone already is no error
	case p.internal:
		return failure(mgmt.Forbidden, "face %d is part of the forwarder, and could not be made again", id)
	default:
		d.remove(now, p)
	}
	return success(mgmt.Parameters{Face: &id})
}

// properties is the body of an answer about a face. ndn-cxx takes URIs only from faces/create.
func (p *port) properties(withURIs bool) mgmt.Parameters {
	f := p.describe()
	params := mgmt.Parameters{Face: &f.ID, Persistency: &f.Persistency, Flags: &f.Flags}
	if withURIs {
		params.URI, params.LocalURI = &f.URI, &f.LocalURI
	}
	return params
}
