package forward

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Faces 1 to 4 of a story's forwarder lead to neighbours.
const app, otherApp Face = 8, 9

// story feeds one forwarder, and checks all that it sends.
type story struct {
	*Forwarder
	t   *testing.T
	now overlay.Time
	out Outbox
}

func newStory(t *testing.T, scheme string, change ...func(*Config)) *story {
	cfg := Defaults()
	cfg.Scheme = scheme
	for _, c := range change {
		c(&cfg)
	}
	s := &story{Forwarder: New(cfg, rand.New(rand.NewPCG(1, 2))), t: t}
	for _, face := range []Face{1, 2, 3, 4, app, otherApp} {
		s.AddFace(face, face >= app)
	}
	return s
}

func name(uri string) packet.Name {
	n, err := packet.ParseName(uri)
	if err != nil {
		panic(err)
	}
	return n
}

type option func(*packet.Packet)

func canBePrefix(p *packet.Packet) { p.Interest.CanBePrefix = true }
func mustBeFresh(p *packet.Packet) { p.Interest.MustBeFresh = true }

func hopLimit(n int) option           { return func(p *packet.Packet) { p.Interest.HopLimit = n } }
func lifetime(d time.Duration) option { return func(p *packet.Packet) { p.Interest.Lifetime = d } }
func token(t string) option           { return func(p *packet.Packet) { p.PitToken = []byte(t) } }
func ext(e packet.Ext) option         { return func(p *packet.Packet) { p.Ext = e } }

func interest(uri string, nonce uint32, options ...option) packet.Packet {
	p := packet.Packet{Interest: packet.NewInterest(name(uri), nonce)}
	for _, o := range options {
		o(&p)
	}
	return p
}

func nackOf(p packet.Packet, reason packet.NackReason) packet.Packet {
	return packet.Packet{Interest: p.Interest, IsNack: true, Nack: reason}
}

// data is fresh for a second.
func data(uri string) packet.Packet {
	return packet.Packet{Data: packet.NewData(name(uri), []byte("content"), time.Second, packet.Component{})}
}

func describe(s Send) string {
	var words []string
	switch p := s.Packet; {
	case p.Data != nil && IsCollection(p.Data.Name):
		inner, _, _ := new(packet.Decoder).Decode(p.Data.Content)
		words = append(words, "hash-data", inner.Data.Name.String())
	case p.Data != nil:
		words = append(words, "data", p.Data.Name.String())
	case p.IsNack:
		words = append(words, map[packet.NackReason]string{packet.Congestion: "congestion", packet.Duplicate: "duplicate", packet.NoRoute: "no-route", packet.None: "nack"}[p.Nack])
	case IsCollection(p.Interest.Name):
		words = append(words, fmt.Sprintf("hash-interest ttl=%d", p.Ext.HashTTL))
	case p.Ext.HashTTL > 0:
		words = append(words, fmt.Sprintf("search %s ttl=%d", p.Interest.Name, p.Ext.HashTTL))
	default:
		words = append(words, fmt.Sprintf("interest %s #%d", p.Interest.Name, p.Interest.Nonce))
		if p.Interest.HopLimit >= 0 {
			words = append(words, fmt.Sprint("limit=", p.Interest.HopLimit))
		}
		if p.Ext.Claimed {
			words = append(words, "claimed")
		}
	}
	if s.Packet.CongestionMark > 0 {
		words = append(words, "marked")
	}
	if s.Packet.IncomingFace > 0 {
		words = append(words, fmt.Sprint("from=", s.Packet.IncomingFace))
	}
	if s.Packet.PitToken != nil {
		words = append(words, "token="+string(s.Packet.PitToken))
	}
	return fmt.Sprintf("%d: %s", s.Face, strings.Join(words, " "))
}

// sent checks the packets of the last step, and returns the first.
func (s *story) sent(want string) (first packet.Packet) {
	s.t.Helper()
	var got []string
	for _, send := range s.out.Sends {
		got = append(got, describe(send))
	}
	if strings.Join(got, "; ") != want {
		s.t.Fatalf("sent %q, want %q", strings.Join(got, "; "), want)
	}
	if len(got) > 0 {
		first = s.out.Sends[0].Packet
	}
	s.out.Reset()
	return first
}

func (s *story) from(face Face, p packet.Packet, want string) packet.Packet {
	s.t.Helper()
	s.Receive(s.now, face, p, &s.out)
	return s.sent(want)
}

func (s *story) after(d time.Duration, want string) packet.Packet {
	s.t.Helper()
	s.now = s.now.Add(d)
	s.Tick(s.now, &s.out)
	return s.sent(want)
}

func (s *story) route(prefix string, face Face, cost uint64) {
	s.t.Helper()
	s.add(Route{Prefix: name(prefix), Face: face, Cost: cost})
}

func (s *story) add(r Route) {
	s.t.Helper()
	if err := s.AddRoute(r); err != nil {
		s.t.Fatal(err)
	}
}

// fetch asks for a name as a neighbour's normal routing would, has any upstream answer, and
// reports whether the store did instead.
func (s *story) fetch(uri string) (hit bool) {
	defer s.out.Reset()
	s.Receive(s.now, 4, interest(uri, s.rng.Uint32(), ext(packet.Ext{Hops: 1})), &s.out)
	first := s.out.Sends[0]
	if first.Packet.Data == nil {
		s.Receive(s.now, first.Face, data(uri), &s.out)
	}
	return first.Packet.Data != nil
}

// holds puts a packet into the store, as having come from a face.
func (s *story) holds(uri string, from Face) {
	s.route(uri, from, 0)
	s.fetch(uri)
	s.RemoveRoute(name(uri), from, 0)
}

func (s *story) pending(want int) {
	s.t.Helper()
	if got := s.Stats().Pending; got != want {
		s.t.Fatalf("%d entries are pending, want %d", got, want)
	}
}
