package face

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// peerBacklog bounds the datagrams of one peer that wait to be decoded.
	peerBacklog = 1024
	// idleTimeout is how long a UDP peer may be silent before its link ends.
	idleTimeout = 10 * time.Minute
)

// udpListener shares one socket among its peers, and tells them apart by address.
type udpListener struct {
	socket   *socket
	arrivals chan *udpPeer // closed when the socket is

	mu    sync.Mutex
	peers map[netip.AddrPort]*udpPeer // those accepted and not yet closed
}

func listenUDP(u URI) (Listener, error) {
	conn, err := net.ListenPacket(u.network(), u.Address)
	if err != nil {
		return nil, err
	}
	l := &udpListener{
		socket:   newSocket(conn.(*net.UDPConn)),
		arrivals: make(chan *udpPeer, datagramBatch),
		peers:    map[netip.AddrPort]*udpPeer{},
	}
	go func() {
		defer close(l.arrivals)
		var err error
		for !errors.Is(err, net.ErrClosed) { // any other error is about one datagram
			err = l.socket.receive(l.deliver)
		}
	}()
	return l, nil
}

// deliver never waits: what finds no room is lost, as it would be in the network.
func (l *udpListener) deliver(from *net.UDPAddr, frame []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	address := from.AddrPort()
	peer := l.peers[address]
	if peer == nil {
		if len(l.arrivals) == cap(l.arrivals) {
			return
		}
		peer = &udpPeer{
			sender:   newSender(l.socket, net.UDPAddrFromAddrPort(address)),
			listener: l, address: address, frames: make(chan []byte, peerBacklog),
		}
		l.peers[address] = peer
		l.arrivals <- peer
	}
	select {
	case peer.frames <- frame:
	default:
	}
}

// Accept reports no peer as local, since a datagram's source can be forged.
func (l *udpListener) Accept() (Link, bool, error) {
	peer, open := <-l.arrivals
	if !open {
		return nil, false, net.ErrClosed
	}
	return peer, false, nil
}

func (l *udpListener) URI() URI     { return URI{"udp", l.socket.LocalAddr().String()} }
func (l *udpListener) Close() error { return l.socket.Close() }

// udpPeer is the link to one address that has sent to a listener.
type udpPeer struct {
	sender
	listener *udpListener
	address  netip.AddrPort
	frames   chan []byte // closed with the link
	decoder  packet.Decoder
}

func (p *udpPeer) Read(b *Batch) error {
	b.Reset()
	select {
	case frame, open := <-p.frames:
		if !open {
			return net.ErrClosed
		}
		b.add(&p.decoder, frame)
	case <-time.After(idleTimeout):
		return os.ErrDeadlineExceeded
	}
	for range len(p.frames) {
		b.add(&p.decoder, <-p.frames)
	}
	return nil
}

func (p *udpPeer) Close() error {
	p.listener.mu.Lock()
	defer p.listener.mu.Unlock()
	if p.listener.peers[p.address] == p {
		delete(p.listener.peers, p.address)
		close(p.frames)
	}
	return nil
}
