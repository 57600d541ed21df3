package face

import (
	"net"
	"net/http"
	"testing"

	"github.com/gorilla/websocket"
	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var interest = packet.Packet{Interest: packet.NewInterest("\x08\x01a", 1)}.AppendWire(nil)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listenOn(t *testing.T, scheme string, origins ...string) Listener {
	t.Helper()
	l, err := Listen(URI{scheme, "127.0.0.1:0"}, origins...)
	must(t, err)
	t.Cleanup(func() { l.Close() })
	return l
}

func TestWebSocketOrigins(t *testing.T) {
	named, open := listenOn(t, "ws", "https://app.example"), listenOn(t, "ws", "*")
	for origin, allowed := range map[string]bool{
		"": true, "http://localhost:3000": true, "https://127.0.0.2": true, "http://[::1]:80": true, "https://app.example": true,
		"null": false, "http://app.example": false, "https://app.example:444": false, "http://localhost.example": false,
		"http://127.0.0.1.example": false, "http://site.ipns.localhost:8080": false, "http://rebound.example": false, "%": false,
	} {
		for l, want := range map[Listener]bool{named: allowed, open: true} {
			header := http.Header{"Host": {"rebound.example"}}
			if origin != "" {
				header.Set("Origin", origin)
			}
			conn, resp, err := new(websocket.Dialer).Dial(l.URI().String()+"/ws/", header)
			if resp == nil {
				t.Fatal(err)
			}
			resp.Body.Close()
			if err == nil {
				conn.Close()
			}
			if want != (err == nil) || !want && resp.StatusCode != http.StatusForbidden {
				t.Errorf("the origin %q got %s", origin, resp.Status)
			}
		}
	}
}

func TestWebSocketIsNotLocalAndOutlivesBadMessages(t *testing.T) {
	l := listenOn(t, "ws")
	conn, resp, err := new(websocket.Dialer).Dial(l.URI().String(), nil)
	must(t, err)
	resp.Body.Close()
	defer conn.Close()
	link, local, err := l.Accept()
	must(t, err)
	defer link.Close()
	if local {
		t.Error("it is local")
	}
	for i, m := range []struct {
		kind                          int
		bytes                         []byte
		packets, malformed, oversized int
	}{
		{websocket.TextMessage, []byte("hello"), 0, 1, 0},
		{websocket.BinaryMessage, nil, 0, 1, 0},
		{websocket.BinaryMessage, interest[:len(interest)-1], 0, 1, 0},
		{websocket.BinaryMessage, make([]byte, 2*packet.MaxFrameSize), 0, 0, 1},
		{websocket.BinaryMessage, interest, 1, 0, 0},
	} {
		must(t, conn.WriteMessage(m.kind, m.bytes))
		var b Batch
		must(t, link.Read(&b))
		if len(b.Packets) != m.packets || b.Malformed != m.malformed || b.Oversized != m.oversized {
			t.Errorf("message %d gave %+v", i, b)
		}
	}
}

func TestHTTPRequestIsNotReadAsPackets(t *testing.T) {
	l := listenOn(t, "tcp")
	conn, err := net.Dial("tcp", l.URI().Address)
	must(t, err)
	defer conn.Close()
	request := make([]byte, 2+'O') // as a TLV, it has type P and length O
	copy(request, "POST / HTTP/1.1\r\n\r\n")
	_, err = conn.Write(append(request, interest...))
	must(t, err)
	link, _, err := l.Accept()
	must(t, err)
	defer link.Close()
	var b Batch
	if err := link.Read(&b); err == nil || len(b.Packets) > 0 || b.Malformed != 1 {
		t.Errorf("read %+v, with the error %v", b, err)
	}
}
