package daemon

import (
	"bytes"
	"testing"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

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
		{"/localhost/nfd/rib/register", name, 200, name + "\x69\x01\x01\x6f\x01\x00\x6a\x01\x00\x6c\x01\x01", 1},
		{"/localhop/nfd/rib/register", name + "\x6f\x01\x41\x6a\x01\x07\x6c\x01\x02", 200, name + "\x69\x01\x01\x6f\x01\x41\x6a\x01\x07\x6c\x01\x02", 2},
		{"/localhost/nfd/rib/unregister", name + "\x69\x01\x09", 403, "", 2},
		{"/localhost/nfd/rib/unregister", name, 200, name + "\x69\x01\x01\x6f\x01\x00", 1},
		{"/localhost/nfd/rib/unregister", name + "\x6f\x01\x41", 200, name + "\x69\x01\x01\x6f\x01\x41", 0},
		{"/localhost/nfd/rib/register", "", 400, "", 0},
		{"/localhost/nfd/rib/register", name + "\x6a\x05", 400, "", 0},
		{"/localhost/nfd/faces/create", name, 501, "", 0},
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
	if code, _ := app.Command("/localhost/nfd/rib/register", packet.AppendNumber(object.AppendWire(nil), typeExpirationPeriod, 5)); code != 200 {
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
	params := packet.Generic(string(packet.AppendElement(nil, typeControlParameters, object.AppendWire(nil))))
	for _, app := range []*ndntest.App{ndntest.Dial(t, n.udp), ndntest.New(t, neighbour)} {
		app.Send(
			packet.Packet{Interest: ndntest.Interest(ndntest.Name("/localhost/nfd/rib/register").Append(params))},
			packet.Packet{Interest: ndntest.Interest(ndntest.Name("/localhost/private/seg=0"))},
		)
		// That this is the next answer shows that those two got none.
		if code, _ := app.Command("/localhop/nfd/rib/register", object.AppendWire(nil)); code != 403 {
			t.Errorf("status %d, want 403", code)
		}
	}
	if s := n.Stats(); s.Routes != 1 || s.Dropped != 4 {
		t.Errorf("%d routes and %d packets dropped, want 1 and 4", s.Routes, s.Dropped)
	}
}
