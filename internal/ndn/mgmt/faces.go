package mgmt

import (
	"strings"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// Persistency says what becomes of a face when its link fails.
type Persistency uint64

const (
	// Persistent faces were dialled, and end with their link.
	Persistent Persistency = 0
	// OnDemand faces were accepted, and end with their link.
	OnDemand Persistency = 1
	// Permanent faces are dialled again.
	Permanent Persistency = 2
)

// The bits of a face's Flags.
const (
	LocalFields       uint64 = 1
	Reliability       uint64 = 2
	CongestionMarking uint64 = 4
)

// pointToPoint is the only LinkType here.
const pointToPoint = 0

// Face describes a face.
type Face struct {
	ID            uint64
	URI, LocalURI string
	Local         bool
	Persistency   Persistency
	Flags         uint64
}

func (f Face) scope() uint64 {
	if f.Local {
		return 1
	}
	return 0
}

func (f Face) appendTo(b fields) fields {
	return b.number(typeFaceID, f.ID).text(typeURI, f.URI).text(typeLocalURI, f.LocalURI).number(typeFaceScope, f.scope()).
		number(typeFacePersistency, uint64(f.Persistency)).number(typeLinkType, pointToPoint)
}

// Counters count what has gone one way.
type Counters struct{ Interests, Data, Nacks, Bytes uint64 }

// Traffic is what has come in and gone out.
type Traffic struct{ In, Out Counters }

func (t Traffic) appendPackets(b fields) fields {
	return b.number(typeInInterests, t.In.Interests).number(typeInData, t.In.Data).number(typeInNacks, t.In.Nacks).
		number(typeOutInterests, t.Out.Interests).number(typeOutData, t.Out.Data).number(typeOutNacks, t.Out.Nacks)
}

// AppendFaceStatus appends an item of faces/list or faces/query.
func AppendFaceStatus(b []byte, f Face, t Traffic) []byte {
	status := t.appendPackets(f.appendTo(nil)).number(typeInBytes, t.In.Bytes).number(typeOutBytes, t.Out.Bytes)
	return fields(b).nested(typeEntry, status.number(typeFlags, f.Flags))
}

// AppendChannel appends an item of faces/channels.
func AppendChannel(b []byte, uri string) []byte {
	return fields(b).nested(typeChannelStatus, fields(nil).text(typeLocalURI, uri))
}

// EventKind is what has happened to a face.
type EventKind uint64

// The kinds of event.
const (
	Created EventKind = iota + 1
	Destroyed
	Up
	Down
)

// AppendEvent appends a notification of faces/events.
func AppendEvent(b []byte, kind EventKind, f Face) []byte {
	return fields(b).nested(typeFaceEvent, f.appendTo(fields(nil).number(typeFaceEventKind, uint64(kind))).number(typeFlags, f.Flags))
}

// Filter is a FaceQueryFilter. The zero Filter matches every face.
type Filter struct {
	numbers map[uint32]uint64
	texts   map[uint32]string
}

// ParseFilter reads a FaceQueryFilter element.
func ParseFilter(b []byte) (Filter, error) {
	q := Filter{map[uint32]uint64{}, map[uint32]string{}}
	return q, eachField(b, typeFaceQueryFilter, func(e packet.Element) (err error) {
		switch e.Type {
		case typeFaceID, typeFaceScope, typeFacePersistency, typeLinkType:
			q.numbers[e.Type], err = e.Number()
		case typeURIScheme, typeURI, typeLocalURI:
			q.texts[e.Type] = string(e.Value)
		}
		return err
	})
}

// Matches reports whether a face meets every condition.
func (q Filter) Matches(f Face) bool {
	number := func(typ uint32, v uint64) bool { want, ok := q.numbers[typ]; return !ok || v == want }
	text := func(typ uint32, s string) bool { want, ok := q.texts[typ]; return !ok || s == want }
	scheme := func(uri string) bool { s, _, _ := strings.Cut(uri, "://"); return text(typeURIScheme, s) }
	return number(typeFaceID, f.ID) && number(typeFaceScope, f.scope()) &&
		number(typeFacePersistency, uint64(f.Persistency)) && number(typeLinkType, pointToPoint) &&
		text(typeURI, f.URI) && text(typeLocalURI, f.LocalURI) && (scheme(f.URI) || scheme(f.LocalURI))
}
