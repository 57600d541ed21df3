package daemon

import (
	"errors"
	"math"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// TLV-TYPE numbers of NFD's management protocol.
const (
	typeName              = 7
	typeControlResponse   = 101
	typeStatusCode        = 102
	typeStatusText        = 103
	typeControlParameters = 104
	typeFaceID            = 105
	typeCost              = 106
	typeFlags             = 108
	typeExpirationPeriod  = 109
	typeOrigin            = 111
)

const (
	// maxLease is the longest ExpirationPeriod that is timed. A route with more has no end.
	maxLease = 365 * 24 * time.Hour
)

var (
	localhostNFD = packet.Name("").Append(packet.Generic("localhost"), packet.Generic("nfd"))
	// localhopNFD is what a client uses if it does not know that its face is local.
	localhopNFD = packet.Name("").Append(packet.Generic("localhop"), packet.Generic("nfd"))

	register   = packet.Name("").Append(packet.Generic("rib"), packet.Generic("register"))
	unregister = packet.Name("").Append(packet.Generic("rib"), packet.Generic("unregister"))
)

// response is a ControlResponse.
type response struct {
	code uint64
	text string
	body []byte
}

// manage carries out a management command and returns its answer, or nil if the Interest
// is for the core. Being local is the only authority, so signatures are not checked.
func (d *Daemon) manage(now overlay.Time, from *port, in *packet.Interest) *packet.Data {
	var r response
	switch {
	case from.local && in.Name.HasPrefix(localhostNFD):
		r = d.command(now, from, in.Name[len(localhostNFD):])
	case from.local && in.Name.HasPrefix(localhopNFD):
		r = d.command(now, from, in.Name[len(localhopNFD):])
	case in.Name.HasPrefix(localhopNFD):
		r = response{code: 403, text: "only local faces may register; try a Unix socket or loopback TCP"}
	default:
		return nil
	}
	fields := packet.AppendElement(packet.AppendNumber(nil, typeStatusCode, r.code), typeStatusText, r.text)
	answer := packet.NewData(in.Name, packet.AppendElement(nil, typeControlResponse, append(fields, r.body...)), 0, packet.Component{})
	if len(answer.Wire) > packet.MaxSize {
		return nil
	}
	return answer
}

func (d *Daemon) command(now overlay.Time, from *port, command packet.Name) response {
	verb, run := register, d.register
	if !command.HasPrefix(verb) {
		verb, run = unregister, d.unregister
	}
	if !command.HasPrefix(verb) {
		return response{code: 501, text: "only rib/register and rib/unregister are supported"}
	}
	encoded, _, _ := command[len(verb):].Cut()
	params, err := parseParameters([]byte(encoded.Value))
	switch {
	case err != nil:
		return response{code: 400, text: "malformed ControlParameters: " + err.Error()}
	case params.face != 0 && params.face != uint64(from.id):
		return response{code: 403, text: "a face may change only its own routes; try leaving FaceId out"}
	}
	params.face = uint64(from.id)
	return run(now, from, params)
}

func (d *Daemon) register(now overlay.Time, from *port, params parameters) response {
	route := forward.Route{Prefix: params.name, Face: from.id, Origin: params.origin, Cost: params.cost, Flags: forward.RouteFlags(params.flags)}
	fields := packet.AppendNumber(params.appendRoute(nil), typeCost, params.cost)
	fields = packet.AppendNumber(fields, typeFlags, params.flags)
	if params.expiration <= uint64(maxLease.Milliseconds()) {
		route.Expires = now.Add(time.Duration(params.expiration) * time.Millisecond)
		fields = packet.AppendNumber(fields, typeExpirationPeriod, params.expiration)
	}
	if err := d.core.AddRoute(route); err != nil {
		return response{code: 503, text: err.Error()}
	}
	return success(fields)
}

func (d *Daemon) unregister(_ overlay.Time, from *port, params parameters) response {
	d.core.RemoveRoute(params.name, from.id, params.origin)
	return success(params.appendRoute(nil))
}

func success(fields []byte) response {
	return response{200, "OK", packet.AppendElement(nil, typeControlParameters, fields)}
}

// parameters are the ControlParameters of a RIB command.
type parameters struct {
	name                      packet.Name
	face, origin, cost, flags uint64
	expiration                uint64 // in milliseconds
}

func parseParameters(b []byte) (parameters, error) {
	params := parameters{flags: uint64(forward.ChildInherit), expiration: math.MaxUint64}
	outer, _, err := packet.Cut(b)
	if err != nil || outer.Type != typeControlParameters {
		return params, errors.New("they must be the component after the command")
	}
	numbers := map[uint32]*uint64{
		typeFaceID: &params.face, typeOrigin: &params.origin, typeCost: &params.cost,
		typeFlags: &params.flags, typeExpirationPeriod: &params.expiration,
	}
	named := false
	for b = outer.Value; len(b) > 0 && err == nil; {
		var e packet.Element
		e, b, err = packet.Cut(b)
		if e.Type == typeName {
			params.name, err = e.Name()
			named = true
		} else if number := numbers[e.Type]; number != nil {
			*number, err = e.Number()
		}
	}
	if err == nil && !named {
		err = errors.New("they have no Name")
	}
	return params, err
}

// appendRoute appends the fields that say which route is meant.
func (p parameters) appendRoute(b []byte) []byte {
	return packet.AppendNumber(packet.AppendNumber(p.name.AppendWire(b), typeFaceID, p.face), typeOrigin, p.origin)
}
