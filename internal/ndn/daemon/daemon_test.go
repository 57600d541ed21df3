package daemon

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var object = ndntest.Name("/example/object")

// node is a daemon that listens on one socket of each kind.
type node struct {
	*Daemon
	tcp, udp, unix face.URI
}

func start(tb testing.TB, core forward.Config, routes ...Route) node {
	tb.Helper()
	listen := []face.URI{{Scheme: "tcp", Address: "127.0.0.1:0"}, {Scheme: "udp", Address: "127.0.0.1:0"}, unixURI(tb)}
	d := startAt(tb, core, listen, routes...)
	uris := d.Listening()
	return node{d, uris[0], uris[1], uris[2]}
}

func startAt(tb testing.TB, core forward.Config, listen []face.URI, routes ...Route) *Daemon {
	tb.Helper()
	d, err := Start(Config{Core: core, Listen: listen, Routes: routes, Logger: slog.New(slog.DiscardHandler)})
	must(tb, err)
	tb.Cleanup(d.Close)
	return d
}

// unixURI is not in the test's own folder, whose path may be too long for a socket.
func unixURI(tb testing.TB) face.URI {
	dir, err := os.MkdirTemp("", "ndn")
	must(tb, err)
	tb.Cleanup(func() { os.RemoveAll(dir) })
	return face.URI{Scheme: "unix", Address: filepath.Join(dir, "s")}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// produce serves an object of random bytes, and returns them.
func produce(tb testing.TB, at face.URI, name packet.Name, size int) []byte {
	content := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	app := ndntest.Dial(tb, at)
	app.Register(name)
	app.Serve(ndntest.Segments(name, content))
	return content
}

func wantObject(tb testing.TB, app *ndntest.App, name packet.Name, want []byte) {
	tb.Helper()
	// A window of 4 fits the smallest UDP buffer.
	if got := slices.Concat(app.Fetch(name, 4)...); !bytes.Equal(got, want) {
		tb.Fatalf("%s has %d bytes that are not the %d produced", name, len(got), len(want))
	}
}

func wantNoRoute(tb testing.TB, app *ndntest.App, name packet.Name) {
	tb.Helper()
	if p := app.Ask(ndntest.Interest(name)); !p.IsNack || p.Nack != packet.NoRoute || p.Interest.Name != name {
		tb.Fatalf("%s got %+v, want a Nack for no route", name, p)
	}
}

func (d *Daemon) awaitRoutes(tb testing.TB, n int) {
	tb.Helper()
	ndntest.Await(tb, "there are "+strconv.Itoa(n)+" routes", func() bool { return d.Stats().Routes == n })
}

func TestChainOverEveryKindOfFace(t *testing.T) {
	far := start(t, forward.Defaults())
	middle := start(t, forward.Defaults(), Route{"", far.udp})
	near := start(t, forward.Defaults(), Route{"", middle.tcp})
	content := produce(t, far.unix, object, 400_000)

	wantObject(t, ndntest.Dial(t, near.unix), object, content)
	wantObject(t, ndntest.Dial(t, near.udp), object, content)
	if hits, asked := near.Stats().Hits, far.Stats().Interests; hits != 50 || asked != 50 {
		t.Errorf("%d hits near, and %d Interests far; want 50 of each", hits, asked)
	}
	wantNoRoute(t, ndntest.Dial(t, near.tcp), ndntest.Name("/elsewhere"))
}

func TestPitTokenIsEchoed(t *testing.T) {
	n := start(t, forward.Defaults())
	produce(t, n.unix, object, 1)
	app := ndntest.Dial(t, n.tcp)
	for _, uri := range []string{"/example/object/seg=0", "/unrouted", "/localhost/nfd/status"} {
		app.Send(packet.Packet{Interest: ndntest.Interest(ndntest.Name(uri)), PitToken: []byte(uri)})
		if got := app.Next().PitToken; string(got) != uri {
			t.Errorf("%s came back with the token %q", uri, got)
		}
	}
}

func TestStaticRouteReconnects(t *testing.T) {
	at := unixURI(t)
	near := start(t, forward.Defaults(), Route{"", at})
	app := ndntest.Dial(t, near.unix)
	for life := range 2 {
		name := object.Append(packet.Numbered(packet.TypeVersion, uint64(life)))
		wantNoRoute(t, app, name)
		far := startAt(t, forward.Defaults(), []face.URI{at})
		content := produce(t, at, name, 100)
		near.awaitRoutes(t, 1)
		wantObject(t, app, name, content)
		far.Close()
		near.awaitRoutes(t, 0)
	}
}

func TestBadPacketsAreCountedAndDropped(t *testing.T) {
	n := start(t, forward.Defaults())
	for i, uri := range []face.URI{n.tcp, n.udp} {
		conn, err := net.Dial(uri.Scheme, uri.Address)
		must(t, err)
		defer conn.Close()
		good := packet.Packet{Interest: ndntest.Interest(object)}
		for _, frame := range [][]byte{{5, 1, 7}, packet.AppendElement(nil, 6, make([]byte, 9100)), good.AppendWire(nil)} {
			_, err := conn.Write(frame)
			must(t, err)
		}
		want := uint64(i + 1)
		ndntest.Await(t, "each frame is counted", func() bool {
			s := n.Stats()
			return s.Malformed == want && s.Oversized == want && s.Interests == want
		})
	}
}

func TestStreamThatLosesItsFramingIsClosed(t *testing.T) {
	n := start(t, forward.Defaults())
	conn, err := net.Dial("tcp", n.tcp.Address)
	must(t, err)
	defer conn.Close()
	_, err = conn.Write([]byte{0, 0})
	must(t, err)
	ndntest.Await(t, "the face is gone", func() bool { s := n.Stats(); return s.Malformed == 1 && s.Faces == 0 })
}

func TestSlowFaceStallsNoOther(t *testing.T) {
	n := start(t, forward.Defaults())
	content := produce(t, n.unix, object, 80_000)
	slow := ndntest.Dial(t, n.unix)
	wantObject(t, slow, object, content)

	unread := make([]packet.Packet, 2*maxQueue)
	for i := range unread {
		unread[i].Interest = ndntest.Interest(object.Append(packet.Numbered(packet.TypeSegment, 0)))
	}
	slow.Send(unread...)
	ndntest.Await(t, "the slow face overflows", func() bool { return n.Stats().Overflowed > 0 })
	wantObject(t, ndntest.Dial(t, n.unix), object, content)
	if held := n.backlog.Load(); held > maxQueue+minQueue {
		t.Errorf("%d packets are queued", held)
	}
	slow.Close()
	ndntest.Await(t, "its queue is given back", func() bool { return n.backlog.Load() == 0 })
}

func TestUnansweredInterestExpires(t *testing.T) {
	n := start(t, forward.Defaults())
	ndntest.Dial(t, n.unix).Register(object)
	in := ndntest.Interest(object)
	in.Lifetime = 5 * time.Millisecond
	ndntest.Dial(t, n.unix).Send(packet.Packet{Interest: in})
	ndntest.Await(t, "it expires", func() bool { s := n.Stats(); return s.Expired == 1 && s.Pending == 0 })
}

// The collector is on no path to the producer, and nothing has ever asked it for the object.
func TestCollectorBringsAboutOffPathHit(t *testing.T) {
	core := forward.Defaults()
	core.Scheme, core.Threshold, core.HashTimeout = forward.HashCollect, 1, ndntest.Timeout
	origin := start(t, core)
	content := produce(t, origin.unix, object, 100)
	wantObject(t, ndntest.Dial(t, origin.unix), object, content)

	collecting := core
	collecting.Collector, collecting.CollectInterval = true, 2*time.Millisecond
	collecting.CollectorID = 1 << 63 // in the middle, so that every hash is near it
	elsewhere := ndntest.Name("/elsewhere")
	collector := start(t, collecting, Route{elsewhere, origin.tcp})
	ndntest.Await(t, "the object is collected", func() bool { return collector.Stats().Collected == 1 })
	origin.Close()

	// The edge's route for the object leads to the origin, which is gone.
	edge := start(t, core, Route{object, origin.unix}, Route{elsewhere, collector.tcp})
	wantObject(t, ndntest.Dial(t, edge.unix), object, content)
	if s := collector.Stats(); s.HashHits != 1 || s.CollectedHits != 1 {
		t.Errorf("the collector has %d hits in the hash phase, and %d on what it collected; want 1 of each", s.HashHits, s.CollectedHits)
	}
}

func TestUnixSocketIsTakenOverOnlyIfAbandoned(t *testing.T) {
	inUse, file, abandoned := start(t, forward.Defaults()).unix, unixURI(t), unixURI(t)
	must(t, os.WriteFile(file.Address, []byte("precious"), 0o600))
	for _, uri := range []face.URI{inUse, file} {
		if _, err := face.Listen(uri); err == nil {
			t.Errorf("took over %s", uri)
		}
	}
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: abandoned.Address})
	must(t, err)
	listener.SetUnlinkOnClose(false)
	listener.Close()
	startAt(t, forward.Defaults(), []face.URI{abandoned})
}
