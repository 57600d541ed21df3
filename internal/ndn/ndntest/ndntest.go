// Package ndntest is an NDN application for tests and benchmarks.
package ndntest

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// Timeout is how long a test waits for what should take a moment.
	Timeout = time.Minute
	// segmentSize is that of the objects which [Segments] makes.
	segmentSize = 8000
)

// Name parses a URI that is known to be good.
func Name(uri string) packet.Name {
	name, err := packet.ParseName(uri)
	if err != nil {
		panic(err)
	}
	return name
}

// Interest returns one that outlasts a busy machine's pauses.
func Interest(name packet.Name) *packet.Interest {
	in := packet.NewInterest(name, rand.Uint32())
	in.Lifetime = Timeout
	return in
}

// Segments cuts content into the Data packets of an object.
func Segments(object packet.Name, content []byte) []*packet.Data {
	last := (max(len(content), 1) - 1) / segmentSize
	segments := make([]*packet.Data, last+1)
	for i := range segments {
		piece := content[i*segmentSize : min((i+1)*segmentSize, len(content))]
		segments[i] = packet.NewData(segmentName(object, i), piece, 0, packet.Numbered(packet.TypeSegment, uint64(last)))
	}
	return segments
}

func segmentName(object packet.Name, i int) packet.Name {
	return object.Append(packet.Numbered(packet.TypeSegment, uint64(i)))
}

// Await waits until a condition holds.
func Await(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for limit := time.Now().Add(Timeout); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(limit) {
			tb.Fatal("gave up waiting until", what)
		}
	}
}

// App is an application at one end of a link. Its methods fail the test if the link does.
type App struct {
	face.Link
	tb     testing.TB
	batch  face.Batch
	unread []packet.Packet
}

// New returns an application that closes its link when the test ends.
func New(tb testing.TB, link face.Link) *App {
	tb.Cleanup(func() { link.Close() })
	return &App{Link: link, tb: tb}
}

// Dial connects an application to a forwarder.
func Dial(tb testing.TB, uri face.URI) *App {
	tb.Helper()
	link, err := face.Dial(tb.Context(), uri)
	if err != nil {
		tb.Fatal(err)
	}
	return New(tb, link)
}

// Send writes packets.
func (a *App) Send(packets ...packet.Packet) {
	a.tb.Helper()
	if err := a.Write(packets); err != nil {
		a.tb.Fatal(err)
	}
}

// Next waits for a packet.
func (a *App) Next() (p packet.Packet) {
	for len(a.unread) == 0 {
		limit := time.AfterFunc(Timeout, func() { a.Close() })
		err := a.Read(&a.batch)
		limit.Stop()
		if a.unread = a.batch.Packets; err != nil {
			a.tb.Helper()
			a.tb.Fatal("no packet came:", err)
		}
	}
	p, a.unread = a.unread[0], a.unread[1:]
	return p
}

// Ask sends an Interest, and returns the next packet.
func (a *App) Ask(in *packet.Interest) packet.Packet {
	a.tb.Helper()
	a.Send(packet.Packet{Interest: in})
	return a.Next()
}

// Command sends a management command whose ControlParameters hold these fields, and
// returns the status code and the body of the answer.
func (a *App) Command(command string, fields []byte) (code uint64, body []byte) {
	a.tb.Helper()
	const typeControlParameters = 104
	params := packet.Generic(string(packet.AppendElement(nil, typeControlParameters, fields)))
	answer := a.Ask(Interest(Name(command).Append(params)))
	if answer.Data == nil {
		a.tb.Fatalf("%s got %+v", command, answer)
	}
	// What cannot be read comes out as the code 0.
	response, _, _ := packet.Cut(answer.Data.Content)
	status, rest, _ := packet.Cut(response.Value)
	_, body, _ = packet.Cut(rest)
	code, _ = status.Number()
	return code, body
}

// Register routes a prefix to the application.
func (a *App) Register(prefix packet.Name) {
	a.tb.Helper()
	if code, _ := a.Command("/localhost/nfd/rib/register", prefix.AppendWire(nil)); code != 200 {
		a.tb.Fatalf("registering %s got status %d", prefix, code)
	}
}

// Serve answers Interests for the packets in the background, until the link ends.
func (a *App) Serve(packets []*packet.Data) {
	byName := make(map[packet.Name]*packet.Data, len(packets))
	for _, data := range packets {
		byName[data.Name] = data
	}
	go func() {
		var batch face.Batch
		for a.Read(&batch) == nil {
			for i, asked := range batch.Packets {
				if data := byName[asked.Interest.Name]; data != nil {
					batch.Packets[i] = packet.Packet{Data: data}
				} else {
					batch.Packets[i].IsNack = true
				}
			}
			_ = a.Write(batch.Packets) // the next read fails too
		}
	}()
}

// Fetch returns an object's segments, with up to window Interests outstanding. It never
// asks twice, so a packet that is lost fails the test.
func (a *App) Fetch(object packet.Name, window int) [][]byte {
	a.tb.Helper()
	first := a.Ask(Interest(segmentName(object, 0)))
	if first.Data == nil {
		a.tb.Fatalf("%s got a Nack with reason %d", object, first.Nack)
	}
	last, _ := first.Data.FinalBlock.Number(packet.TypeSegment)
	segments := make([][]byte, last+1)
	segments[0] = first.Data.Content

	var interests []packet.Packet
	for asked, got := 1, 1; got < len(segments); got++ {
		if len(a.unread) == 0 {
			for interests = interests[:0]; asked < min(got+window, len(segments)); asked++ {
				interests = append(interests, packet.Packet{Interest: Interest(segmentName(object, asked))})
			}
			a.Send(interests...)
		}
		p := a.Next()
		if p.Data == nil {
			a.tb.Fatalf("%s got a Nack with reason %d", p.Interest.Name, p.Nack)
		}
		_, segment, _ := p.Data.Name.CutLast()
		i, _ := segment.Number(packet.TypeSegment)
		segments[i] = p.Data.Content
	}
	return segments
}
