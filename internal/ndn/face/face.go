// Package face carries NDN packets over TCP, UDP, Unix sockets and WebSockets.
package face

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/errno"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// Link carries packets to and from one peer. One goroutine may read while another writes.
type Link interface {
	// Read waits for input, and replaces the batch with all that has arrived. The batch
	// is valid even with an error, which ends the link.
	Read(*Batch) error
	Write([]packet.Packet) error
	// Close ends the link, and any Read or Write that is waiting. It may be called again.
	Close() error
}

// Batch is the outcome of one read.
type Batch struct {
	Packets []packet.Packet
	// Malformed and Oversized count the frames that were dropped.
	Malformed, Oversized int
	// Greeted says that the peer is a forwarder: see [DialNeighbour].
	Greeted bool
}

// Reset empties the batch, and keeps its storage.
func (b *Batch) Reset() {
	clear(b.Packets)
	*b = Batch{Packets: b.Packets[:0]}
}

func (b *Batch) add(d *packet.Decoder, frame []byte) {
	switch p, complete, err := d.Decode(frame); {
	case errors.Is(err, packet.ErrOversized):
		b.Oversized++
	case err != nil:
		b.Malformed++
	case complete:
		b.Packets = append(b.Packets, p)
	case string(frame) == greeting:
		b.Greeted = true
	}
}

// Listener accepts links.
type Listener interface {
	// Accept waits for a peer, which is local if it came by a Unix socket or by loopback
	// TCP. After Close it returns [net.ErrClosed].
	Accept() (link Link, local bool, err error)
	// URI is where it listens, with the port that it got.
	URI() URI
	Close() error
}

// URI is the address of a socket.
type URI struct {
	Scheme  string // "tcp", "udp", "ws" or "unix"
	Address string // HOST:PORT, or a path
}

// ParseURI reads tcp://HOST:PORT, udp://HOST:PORT, ws://HOST:PORT or unix://PATH.
func ParseURI(text string) (URI, error) {
	scheme, address, _ := strings.Cut(text, "://")
	switch scheme {
	case "unix":
		// An abstract socket, which starts with @, has no permissions to guard it.
		if address != "" && address[0] != '@' {
			return URI{scheme, address}, nil
		}
	case "tcp", "udp", "ws":
		host, port, _ := net.SplitHostPort(address)
		if _, err := strconv.ParseUint(port, 10, 16); err == nil && host != "" {
			return URI{scheme, address}, nil
		}
	}
	return URI{}, errors.New("try tcp://HOST:PORT, udp://HOST:PORT, ws://HOST:PORT or unix:///PATH")
}

func (u URI) String() string { return u.Scheme + "://" + u.Address }

// network names the address family too, or Go would take 0.0.0.0 to include IPv6.
func (u URI) network() string {
	if u.Scheme == "ws" {
		u.Scheme = "tcp"
	}
	switch address, err := netip.ParseAddrPort(u.Address); {
	case err != nil || u.Scheme == "unix":
		return u.Scheme
	case address.Addr().Unmap().Is4():
		return u.Scheme + "4"
	}
	return u.Scheme + "6"
}

// dialTimeout bounds one attempt to connect.
const dialTimeout = 5 * time.Second

// greeting is an LpPacket with nothing but the empty field 956, which a stock forwarder
// takes for a keep-alive.
const greeting = "\x64\x04\xfd\x03\xbc\x00"

// Dial opens a link as an application does.
func Dial(ctx context.Context, u URI) (Link, error) { return dial(ctx, u, "") }

// DialNeighbour opens a link from a forwarder, and says so over a stream, lest one on
// the same host be taken for a local application.
func DialNeighbour(ctx context.Context, u URI) (Link, error) { return dial(ctx, u, greeting) }

func dial(ctx context.Context, u URI, first string) (Link, error) {
	if u.Scheme == "ws" { // never local, so it needs no greeting
		return dialWebSocket(ctx, u)
	}
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(ctx, u.network(), u.Address)
	if err != nil {
		return nil, err
	}
	if udp, ok := conn.(*net.UDPConn); ok {
		return newDialed(udp), nil
	}
	if _, err := io.WriteString(conn, first); err != nil {
		conn.Close()
		return nil, err
	}
	return newStream(conn), nil
}

// Listen binds a socket. It takes the place of a Unix socket that nothing listens on.
// A WebSocket is open to programs, to pages from loopback, and to pages from the origins,
// which are as a browser sends them, or "*" for all.
func Listen(u URI, origins ...string) (Listener, error) {
	listener, err := listen(u, origins)
	if u.Scheme == "unix" && errno.AddressInUse(err) && abandoned(u.Address) && os.Remove(u.Address) == nil {
		listener, err = listen(u, origins)
	}
	if err == nil {
		return listener, nil
	}
	if op, ok := errors.AsType[*net.OpError](err); ok {
		err = op.Err
	}
	if u.Scheme == "unix" {
		return nil, fmt.Errorf("listen on %s: %w; try a short, unused path in a folder that you can write to", u, err)
	}
	return nil, fmt.Errorf("listen on %s: %w; try an address of this machine with a free port, or port 0", u, err)
}

func listen(u URI, origins []string) (Listener, error) {
	switch u.Scheme {
	case "udp":
		return listenUDP(u)
	case "ws":
		return listenWebSocket(u, origins)
	}
	listener, err := net.Listen(u.network(), u.Address)
	return streamListener{listener}, err
}

func abandoned(path string) bool {
	if info, err := os.Lstat(path); err != nil || info.Mode().Type() != fs.ModeSocket {
		return false
	}
	conn, err := net.DialTimeout("unix", path, dialTimeout)
	if err == nil {
		conn.Close()
	}
	return errno.Refused(err)
}
