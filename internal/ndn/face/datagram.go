package face

import (
	"bytes"
	"math/rand/v2"
	"net"
	"runtime"

	"golang.org/x/net/ipv4"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// mtu is the largest datagram sent. It fits Ethernet under IPv6 with room for a tunnel.
	mtu = 1400
	// datagramBatch is the most datagrams that one system call reads.
	datagramBatch = 32
	// socketBuffer is asked of the system, since one Data is a burst of up to seven datagrams.
	socketBuffer = 4 << 20
	// canBatch says that the system moves many datagrams in one call.
	canBatch = runtime.GOOS == "linux"
)

// socket reads and writes datagrams in batches. Any goroutine may write.
type socket struct {
	*net.UDPConn
	batches *ipv4.PacketConn // whose batch calls work for IPv6 too
	in      []ipv4.Message
}

func newSocket(conn *net.UDPConn) *socket {
	_ = conn.SetReadBuffer(socketBuffer) // a smaller one only drops more
	s := &socket{UDPConn: conn, batches: ipv4.NewPacketConn(conn), in: make([]ipv4.Message, datagramBatch)}
	for i := range s.in {
		// The extra byte lets a datagram that was cut short be seen as oversized.
		s.in[i].Buffers = [][]byte{make([]byte, packet.MaxFrameSize+1)}
	}
	return s
}

// receive waits for datagrams, and hands over a copy of each.
func (s *socket) receive(take func(from *net.UDPAddr, frame []byte)) (err error) {
	n := 1
	if canBatch {
		n, err = s.batches.ReadBatch(s.in, 0)
	} else {
		s.in[0].N, s.in[0].Addr, err = s.ReadFrom(s.in[0].Buffers[0])
	}
	if err != nil {
		return err
	}
	for _, m := range s.in[:n] {
		if from, ok := m.Addr.(*net.UDPAddr); ok {
			take(from, bytes.Clone(m.Buffers[0][:m.N]))
		}
	}
	return nil
}

// sender writes packets to one peer of a socket.
type sender struct {
	socket     *socket
	to         net.Addr // nil if the socket is connected
	fragmenter packet.Fragmenter
}

func newSender(s *socket, to net.Addr) sender {
	return sender{s, to, packet.Fragmenter{MTU: mtu, Sequence: rand.Uint64()}}
}

func (s *sender) Write(packets []packet.Packet) error {
	var frames [][]byte
	for i, p := range packets {
		frames = s.fragmenter.AppendFrames(frames, p)
		if len(frames) < datagramBatch && i < len(packets)-1 {
			continue
		}
		for len(frames) > 0 {
			n, err := s.sendSome(frames)
			if err != nil {
				return err
			}
			frames = frames[n:]
		}
	}
	return nil
}

func (s *sender) sendSome(frames [][]byte) (sent int, err error) {
	switch {
	case canBatch:
		messages := make([]ipv4.Message, len(frames))
		for i := range frames {
			messages[i] = ipv4.Message{Buffers: frames[i : i+1], Addr: s.to}
		}
		return s.socket.batches.WriteBatch(messages, 0)
	case s.to == nil:
		_, err = s.socket.Write(frames[0])
	default:
		_, err = s.socket.WriteTo(frames[0], s.to)
	}
	return 1, err
}

// dialed is a link with a UDP socket of its own. It ends if the peer's port is closed.
type dialed struct {
	sender
	decoder packet.Decoder
}

func newDialed(conn *net.UDPConn) *dialed { return &dialed{sender: newSender(newSocket(conn), nil)} }

func (d *dialed) Read(b *Batch) error {
	b.Reset()
	return d.socket.receive(func(_ *net.UDPAddr, frame []byte) { b.add(&d.decoder, frame) })
}

func (d *dialed) Close() error { return d.socket.Close() }
