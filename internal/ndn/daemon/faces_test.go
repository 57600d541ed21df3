package daemon

import (
	"log/slog"
	"testing"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/forward"
	"github.com/freshet-p2p/freshet/internal/ndn/mgmt"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

func to(uri face.URI) mgmt.Parameters { return mgmt.Parameters{URI: new(uri.Canonical())} }

func TestMadeFaceCarriesRoutesUntilDestroyed(t *testing.T) {
	far, near := start(t, forward.Defaults()), start(t, forward.Defaults())
	app := ndntest.Dial(t, near.unix)
	for _, uri := range []face.URI{far.tcp, far.udp, far.unix} {
		name := mgmt.Path(uri.Scheme)
		content := produce(t, far.unix, name, 20_000)
		made := command(t, app, "faces/create", to(uri), mgmt.OK)
		if again := command(t, app, "faces/create", to(uri), mgmt.Conflict); *again.Face != *made.Face || *made.URI != uri.Canonical() {
			t.Errorf("%s is face %d to %s, and then face %d", uri, *made.Face, *made.URI, *again.Face)
		}
		command(t, app, "faces/update", mgmt.Parameters{Face: made.Face, Flags: new(mgmt.LocalFields), Mask: new(mgmt.LocalFields)}, mgmt.Conflict)
		command(t, app, "rib/register", mgmt.Parameters{Name: &name, Face: made.Face}, mgmt.OK)
		wantObject(t, app, name, content)
		command(t, app, "faces/destroy", mgmt.Parameters{Face: made.Face}, mgmt.OK)
		wantNoRoute(t, app, name)
	}
	ndntest.Await(t, "the links are closed", func() bool { return near.Stats().Faces == 1 })
}

func TestFaceThatCannotBeMade(t *testing.T) {
	n := start(t, forward.Defaults())
	app := ndntest.Dial(t, n.unix)
	for uri, want := range map[string]mgmt.Status{
		"": mgmt.Malformed, "tcp4://127.0.0.1": mgmt.Malformed, "tcp6://" + n.tcp.Address: mgmt.Malformed, "tcp44://" + n.tcp.Address: mgmt.Malformed,
		"ether://[01:00:5e:00:17:aa]": mgmt.Unacceptable, "udp4://127.0.0.1:0": mgmt.Unacceptable, unixURI(t).String(): mgmt.CannotConnect,
	} {
		command(t, app, "faces/create", mgmt.Parameters{URI: &uri}, want)
	}
	uri := new(n.tcp.Canonical())
	command(t, app, "faces/create", mgmt.Parameters{URI: uri, Persistency: new(mgmt.OnDemand)}, mgmt.Unacceptable)
	command(t, app, "faces/create", mgmt.Parameters{URI: uri, Flags: new(mgmt.LocalFields), Mask: new(mgmt.LocalFields)}, mgmt.Unacceptable)

	must(t, n.made.Acquire(t.Context(), maxMade)) // which waits for the dial that failed
	n.made.Release(1)
	command(t, app, "faces/create", to(n.udp), mgmt.OK)
	command(t, app, "faces/create", to(n.tcp), mgmt.Full)
}

func TestLoopbackTCPMakesOnlyWhatWasAllowed(t *testing.T) {
	far, other := start(t, forward.Defaults()), start(t, forward.Defaults())
	allowance, err := ParseAllowance(far.udp.String())
	must(t, err)
	d, err := Start(Config{
		Core: forward.Defaults(), Listen: []face.URI{{Scheme: "tcp", Address: "127.0.0.1:0"}},
		Routes: []Route{{object, far.tcp}}, Allowed: []Allowance{allowance}, Logger: slog.New(slog.DiscardHandler),
	})
	must(t, err)
	defer d.Close()
	app := ndntest.Dial(t, d.Listening()[0])
	for _, uri := range []face.URI{other.tcp, other.udp, other.unix, far.unix} {
		command(t, app, "faces/create", to(uri), mgmt.Forbidden)
	}
	if faces := other.Stats().Faces; faces != 0 {
		t.Errorf("the other forwarder was dialled %d times", faces)
	}
	command(t, app, "faces/create", to(far.udp), mgmt.OK)
	static := command(t, app, "faces/create", to(far.tcp), mgmt.Conflict)
	command(t, app, "faces/destroy", mgmt.Parameters{Face: static.Face}, mgmt.OK)
	command(t, app, "faces/create", to(far.tcp), mgmt.OK)
}

// Nothing is dialled here.
func TestAllowance(t *testing.T) {
	for _, c := range []struct {
		allowed, uri string
		want         bool
	}{
		{"192.0.2.0/24", "udp4://192.0.2.7:6363", true},
		{"192.0.2.0/24", "tcp4://198.51.100.7:6363", false},
		{"192.0.2.0/24", "unix://192.0.2.7:6363", false},
		{"::/0", "tcp://[::ffff:192.0.2.7]:6363", false},
		{"fe80::/10", "udp6://[fe80::1%eth0]:6363", true},
		{"udp://192.0.2.7:6363", "udp4://192.0.2.7:6363", true},
		{"udp://192.0.2.7:6363", "tcp4://192.0.2.7:6363", false},
		{"udp://192.0.2.7:6363", "udp4://192.0.2.7:6364", false},
	} {
		allowance, err := ParseAllowance(c.allowed)
		must(t, err)
		uri, err := face.ParseCanonical(c.uri)
		must(t, err)
		if allowance.covers(uri) != c.want {
			t.Errorf("%s covers %s: want %v", c.allowed, c.uri, c.want)
		}
	}
	for _, text := range []string{"udp://224.0.23.170:56363", "tcp://0.0.0.0:6363", "udp://example.net:6363", "192.0.2.7"} {
		if _, err := ParseAllowance(text); err == nil {
			t.Errorf("%s is taken for an allowance", text)
		}
	}
}

func TestPermanentFaceKeepsItsNumberAndRoutes(t *testing.T) {
	core := forward.Defaults()
	core.MaxRoutes = 2
	at, near := unixURI(t), start(t, core)
	far := startAt(t, forward.Defaults(), []face.URI{at})
	app, watcher := ndntest.Dial(t, near.unix), ndntest.Dial(t, near.unix)
	newVersion(t, watcher, "faces/list") // so that its own event comes before the next
	id := command(t, app, "faces/create", to(at), mgmt.OK).Face

	number := uint64(2) // after those of the two applications
	wantEvent := func(kind mgmt.EventKind) {
		t.Helper()
		got := watcher.Ask(ndntest.Interest(ndntest.Name("/localhost/nfd/faces/events").Append(packet.Numbered(typeSequenceNumber, number))))
		number++
		notification, _, _ := packet.Cut(got.Data.Content)
		want := packet.AppendNumber([]byte{193, 1, byte(kind)}, 105, *id)
		if string(notification.Value[:len(want)]) != string(want) {
			t.Fatalf("got the event %x, want kind %d for face %d", got.Data.Content, kind, *id)
		}
	}
	wantEvent(mgmt.Created)
	command(t, app, "faces/update", mgmt.Parameters{Face: id, Persistency: new(mgmt.Permanent)}, mgmt.OK)
	command(t, app, "rib/register", mgmt.Parameters{Name: &object, Face: id}, mgmt.OK)

	far.Close()
	wantEvent(mgmt.Down)
	wantNoRoute(t, app, object)
	later, excess := mgmt.Path("later"), mgmt.Path("excess")
	command(t, app, "rib/register", mgmt.Parameters{Name: &later, Face: id}, mgmt.OK)
	command(t, app, "rib/register", mgmt.Parameters{Name: &later, Face: id}, mgmt.OK)
	command(t, app, "rib/register", mgmt.Parameters{Name: &excess, Face: id}, mgmt.Full)
	if rib, fib := items(t, app, newVersion(t, app, "rib/list")), items(t, app, newVersion(t, app, "fib/list")); rib != 2 || fib != 0 {
		t.Errorf("%d entries in the RIB and %d in the FIB, want 2 and 0", rib, fib)
	}

	far = startAt(t, forward.Defaults(), []face.URI{at})
	wantEvent(mgmt.Up)
	wantObject(t, app, object, produce(t, at, object, 100))
	wantObject(t, app, later, produce(t, at, later, 100))

	command(t, app, "faces/update", mgmt.Parameters{Face: id, Persistency: new(mgmt.Persistent)}, mgmt.OK)
	far.Close()
	wantEvent(mgmt.Destroyed)
	near.awaitRoutes(t, 0)
}
