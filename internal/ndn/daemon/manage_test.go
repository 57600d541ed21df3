package daemon

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// command returns the body of an answer that has the status wanted.
func command(t *testing.T, app *ndntest.App, verb string, params mgmt.Parameters, want mgmt.Status) mgmt.Parameters {
	t.Helper()
	element, _, err := packet.Cut(params.AppendWire(nil))
	must(t, err)
	code, body := app.Command("/localhost/nfd/"+verb, element.Value)
	if mgmt.Status(code) != want {
		t.Fatalf("%s with %q: status %d, want %d", verb, element.Value, code, want)
	}
	if len(body) == 0 {
		return mgmt.Parameters{}
	}
	params, err = mgmt.ParseParameters(body)
	must(t, err)
	return params
}

func discovery(name packet.Name) *packet.Interest {
	in := ndntest.Interest(name)
	in.CanBePrefix, in.MustBeFresh = true, true
	return in
}

// newVersion has a snapshot of a dataset made, and returns its name.
func newVersion(t *testing.T, app *ndntest.App, dataset string) packet.Name {
	t.Helper()
	first := app.Ask(discovery(ndntest.Name("/localhost/nfd/" + dataset)))
	if first.Data == nil {
		t.Fatalf("%s got a Nack", dataset)
	}
	version, _, _ := first.Data.Name.CutLast()
	return version
}

func items(t *testing.T, app *ndntest.App, version packet.Name) (n int) {
	t.Helper()
	for b := slices.Concat(app.Fetch(version, 4)...); len(b) > 0; n++ {
		var err error
		_, b, err = packet.Cut(b)
		must(t, err)
	}
	return n
}

func TestCommands(t *testing.T) {
	n := start(t, forward.Defaults())
	app := ndntest.Dial(t, n.tcp)
	const name = "\x07\x03\x08\x01a"
	for _, c := range []struct {
		command, fields string
		code            uint64
		echo            string
		routes          int
	}{
		{"/localhost/nfd/rib/register", name, 200, name + "\x69\x02\x01\x00\x6f\x01\x00\x6a\x01\x00\x6c\x01\x01", 1},
		{"/localhop/nfd/rib/register", name + "\x6f\x01\x41\x6a\x01\x07\x6c\x01\x02", 200, name + "\x69\x02\x01\x00\x6f\x01\x41\x6a\x01\x07\x6c\x01\x02", 2},
		{"/localhost/nfd/rib/unregister", name + "\x69\x01\x09", 200, name + "\x69\x01\x09\x6f\x01\x00", 2},
		{"/localhost/nfd/rib/register", name + "\x69\x01\x09", 410, "", 2},
		{"/localhost/nfd/rib/register", name + "\x69\x08\x00\x00\x00\x01\x00\x00\x01\x00", 410, "", 2},
		{"/localhost/nfd/rib/unregister", name, 200, name + "\x69\x02\x01\x00\x6f\x01\x00", 1},
		{"/localhost/nfd/rib/unregister", name + "\x6f\x01\x41", 200, name + "\x69\x02\x01\x00\x6f\x01\x41", 0},
		{"/localhost/nfd/rib/register", "", 400, "", 0},
		{"/localhost/nfd/rib/register", name + "\x6a\x05", 400, "", 0},
		{"/localhost/nfd/faces/create", name, 400, "", 0},
		{"/localhost/nfd/faces/destroy", "", 400, "", 0},
		{"/localhost/nfd/faces/destroy", "\x69\x01\x09", 200, "\x69\x01\x09", 0},
		{"/localhost/nfd/faces/update", "\x69\x01\x09", 404, "", 0},
		{"/localhost/nfd/faces/update", "\x6c\x01\x01", 400, "", 0},
		{"/localhost/nfd/faces/update", "\x6c\x01\x03\x70\x01\x03\x85\x01\x02", 409, "\x6c\x01\x02\x70\x01\x02\x85\x01\x02", 0},
		{"/localhost/nfd/faces/update", "\x6c\x01\x01\x70\x01\x01", 200, "\x69\x02\x01\x00\x6c\x01\x05\x85\x01\x01", 0},
		{"/localhost/nfd/strategy-choice/set", name, 400, "", 0},
		{"/localhost/nfd/strategy-choice/set", name + "\x6b\x05" + name, 404, "", 0},
		{"/localhost/nfd/strategy-choice/unset", "\x07\x00", 400, "", 0},
		{"/localhost/nfd/cs/erase", name + "\x84\x01\x00", 400, "", 0},
		{"/localhost/nfd/cs/config", "", 501, "", 0},
	} {
		code, body := app.Command(c.command, []byte(c.fields))
		echo, _, _ := packet.Cut(body)
		if routes := n.Stats().Routes; code != c.code || !bytes.Equal(echo.Value, []byte(c.echo)) || routes != c.routes {
			t.Errorf("%s with %x: status %d with %x, and %d routes; want %d with %x, and %d", c.command, c.fields, code, echo.Value, routes, c.code, c.echo, c.routes)
		}
	}
}

func TestRouteEndsWithItsFaceOrItsLease(t *testing.T) {
	n := start(t, forward.Defaults())
	app := ndntest.Dial(t, n.unix)
	app.Register(ndntest.Name("/lasting"))
	if code, _ := app.Command("/localhost/nfd/rib/register", append(object.AppendWire(nil), "\x6d\x01\x05"...)); code != 200 {
		t.Fatalf("status %d", code)
	}
	n.awaitRoutes(t, 1)
	wantNoRoute(t, ndntest.Dial(t, n.unix), object)
	app.Close()
	n.awaitRoutes(t, 0)
}

func TestOnlyLocalFacesRegisterOrReachLocalhost(t *testing.T) {
	n := start(t, forward.Defaults())
	private := ndntest.Name("/localhost/private")
	content := produce(t, n.unix, private, 10)
	wantObject(t, ndntest.Dial(t, n.tcp), private, content)

	neighbour, err := face.DialNeighbour(t.Context(), n.tcp)
	must(t, err)
	params := packet.Generic(string(mgmt.Parameters{Name: &object}.AppendWire(nil)))
	for _, app := range []*ndntest.App{ndntest.Dial(t, n.udp), ndntest.New(t, neighbour)} {
		app.Send(
			packet.Packet{Interest: ndntest.Interest(ndntest.Name("/localhost/nfd/rib/register").Append(params))},
			packet.Packet{Interest: ndntest.Interest(ndntest.Name("/localhost/private/seg=0"))},
			packet.Packet{Interest: discovery(ndntest.Name("/localhost/nfd/faces/list"))},
		)
		// That this is the next answer shows that those got none.
		if code, _ := app.Command("/localhop/nfd/rib/register", object.AppendWire(nil)); code != 403 {
			t.Errorf("status %d, want 403", code)
		}
		if code, _ := app.Command("/localhop/nfd/faces/list", nil); code != 403 {
			t.Errorf("a dataset: status %d, want 403", code)
		}
	}
	if s := n.Stats(); s.Routes != 1 || s.Dropped != 6 {
		t.Errorf("%d routes and %d packets dropped, want 1 and 6", s.Routes, s.Dropped)
	}
}

func TestSnapshotsAreSegmentedUnchangingAndBounded(t *testing.T) {
	app := ndntest.Dial(t, start(t, forward.Defaults()).unix)
	empty := newVersion(t, app, "rib/list")
	for i := range uint64(100) {
		app.Register(mgmt.Path(strings.Repeat("long", 50)).Append(packet.Numbered(packet.TypeVersion, i)))
	}
	full := newVersion(t, app, "rib/list")
	app.Register(object)
	if before, after := items(t, app, empty), items(t, app, full); before != 0 || after != 100 {
		t.Errorf("the versions have %d and %d entries, want 0 and 100", before, after)
	}
	wantNoRoute(t, app, full.Append(packet.Numbered(packet.TypeSegment, 3)))
	for range maxSnapshots {
		newVersion(t, app, "cs/info")
	}
	wantNoRoute(t, app, full.Append(packet.Numbered(packet.TypeSegment, 0)))
}

func TestStrategyNames(t *testing.T) {
	app := ndntest.Dial(t, start(t, forward.Defaults()).unix)
	for name, want := range map[string]mgmt.Status{
		"multicast": mgmt.OK, "multicast/v=4": mgmt.OK, "multicast/v=5": mgmt.OK,
		"multicast/v=99": mgmt.NotFound, "multicast/v=5/x": mgmt.NotFound, "x/multicast": mgmt.NotFound, "asf": mgmt.NotFound,
	} {
		echo := command(t, app, "strategy-choice/set", mgmt.Parameters{Name: &object, Strategy: new(ndntest.Name("/localhost/nfd/strategy/" + name))}, want)
		if want == mgmt.OK && echo.Strategy.String() != "/localhost/nfd/strategy/multicast/v=5" {
			t.Errorf("%s came back as %s", name, echo.Strategy)
		}
	}
}

func TestEraseSaysWhenToAskAgain(t *testing.T) {
	core := forward.Defaults()
	core.Scheme = forward.LRU
	n := start(t, core)
	app := ndntest.Dial(t, n.unix)
	wantObject(t, app, object, produce(t, n.unix, object, (maxErased+5)*8000))
	for _, c := range []struct {
		count            *uint64
		erased, capacity uint64
	}{{new(uint64(2)), 2, 0}, {nil, maxErased, maxErased}, {nil, 3, 0}} {
		echo := command(t, app, "cs/erase", mgmt.Parameters{Name: &object, Count: c.count}, mgmt.OK)
		if capacity := valueOr(echo.Capacity, 0); *echo.Count != c.erased || capacity != c.capacity {
			t.Errorf("Count %d and Capacity %d, want %d and %d", *echo.Count, capacity, c.erased, c.capacity)
		}
	}
}

func TestLocalFields(t *testing.T) {
	n := start(t, forward.Defaults())
	on := mgmt.Parameters{Flags: new(mgmt.LocalFields), Mask: new(mgmt.LocalFields)}
	a, b := ndntest.Dial(t, n.unix), ndntest.Dial(t, n.tcp)
	from, to := *command(t, a, "faces/update", on, mgmt.OK).Face, *command(t, b, "faces/update", on, mgmt.OK).Face
	a.Send(packet.Packet{Interest: ndntest.Interest(object), NextHopFace: to})
	if got := b.Next(); got.IncomingFace != from || got.Interest.Name != object {
		t.Errorf("got %+v, want an Interest from face %d", got, from)
	}
}
