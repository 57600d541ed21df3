package daemon

import (
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// answerFreshness is the FreshnessPeriod of all that management sends, as in NFD.
const answerFreshness = time.Second

var (
	localhostNFD = mgmt.Path("localhost", "nfd")
	// localhopNFD is what a client uses if it does not know that its face is local.
	localhopNFD = mgmt.Path("localhop", "nfd")
)

// request is an Interest for management.
type request struct {
	from     *port
	interest *packet.Interest
	token    []byte
	// rest is the part of the name after the module and the verb.
	rest packet.Name
}

// topic is the name up to the verb.
func (r request) topic() packet.Name { return r.interest.Name[:len(r.interest.Name)-len(r.rest)] }

// face returns the FaceId that a command is about: the sender's, unless it gives another.
func (r request) face(params mgmt.Parameters) uint64 {
	if id := valueOr(params.Face, 0); id != 0 {
		return id
	}
	return uint64(r.from.id)
}

// manage answers an Interest, now or later, or reports false if it is for the core. Being local is
// the only authority, so signatures are not checked.
func (d *Daemon) manage(now overlay.Time, from *port, p packet.Packet) bool {
	r := request{from: from, interest: p.Interest, token: p.PitToken}
	switch name := p.Interest.Name; {
	case from.local && name.HasPrefix(localhostNFD):
		d.dispatch(now, r, name[len(localhostNFD):])
	case from.local && name.HasPrefix(localhopNFD):
		d.dispatch(now, r, name[len(localhopNFD):])
	case name.HasPrefix(localhopNFD):
		d.respond(r, failure(mgmt.Forbidden, "only local faces may manage the forwarder; try a Unix socket or loopback TCP"))
	default:
		return false
	}
	return true
}

func (d *Daemon) dispatch(now overlay.Time, r request, name packet.Name) {
	module, name, _ := name.Cut()
	verb, rest, _ := name.Cut()
	r.rest = rest
	command := func(run func(overlay.Time, request, mgmt.Parameters) mgmt.Response) {
		if params, ok := d.parameters(r); ok {
			d.respond(r, run(now, r, params))
		}
	}
	switch topic := module.Value + "/" + verb.Value; topic {
	case "faces/create":
		if params, ok := d.parameters(r); ok {
			d.createFace(r, params)
		}
	case "faces/update":
		command(d.updateFace)
	case "faces/destroy":
		command(d.destroyFace)
	case "rib/register":
		command(d.register)
	case "rib/unregister":
		command(d.unregister)
	case "strategy-choice/set":
		command(d.setStrategy)
	case "strategy-choice/unset":
		command(d.unsetStrategy)
	case "cs/erase":
		command(d.erase)
	case "faces/events":
		d.subscribe(now, r)
	case "faces/query":
		d.queryFaces(r)
	default:
		if list := d.dataset(now, topic); list != nil {
			d.publish(r, list)
		} else {
			d.respond(r, failure(mgmt.Unsupported, "%.40q is not supported", topic))
		}
	}
}

// parameters reads a command's, or answers that it cannot.
func (d *Daemon) parameters(r request) (mgmt.Parameters, bool) {
	encoded, _, _ := r.rest.Cut()
	params, err := mgmt.ParseParameters([]byte(encoded.Value))
	if err != nil {
		d.respond(r, failure(mgmt.Malformed, "malformed ControlParameters: %v", err))
	}
	return params, err == nil
}

func (d *Daemon) respond(r request, response mgmt.Response) {
	d.answer(r, packet.NewData(r.interest.Name, response.AppendWire(nil), answerFreshness, packet.Component{}))
}

// answer sends Data, or a Nack if there is none or the name has left it no room.
func (d *Daemon) answer(r request, data *packet.Data) {
	p := packet.Packet{Data: data, PitToken: r.token}
	if data == nil || len(data.Wire) > packet.MaxSize {
		p.Data, p.Interest, p.IsNack, p.Nack = nil, r.interest, true, packet.NoRoute
	}
	d.out.Sends = append(d.out.Sends, forward.Send{Face: r.from.id, Packet: p})
}

func success(body mgmt.Parameters) mgmt.Response {
	return mgmt.Response{Status: mgmt.OK, Text: "OK", Body: &body}
}

func failure(status mgmt.Status, format string, args ...any) mgmt.Response {
	return mgmt.Response{Status: status, Text: fmt.Sprintf(format, args...)}
}

func missing(field string) mgmt.Response {
	return failure(mgmt.Malformed, "the ControlParameters need %s", field)
}

func valueOr[T ~uint64](field *T, absent T) T {
	if field == nil {
		return absent
	}
	return *field
}
