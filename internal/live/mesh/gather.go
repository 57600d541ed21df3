package mesh

import (
	"context"
	"net"
	"sync"
	"sync/atomic"

	bufpool "github.com/libp2p/go-buffer-pool"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/sec"
)

// tlsRecord is the most that crypto/tls puts in a record. It makes a system call for each.
const tlsRecord = 16 << 10

// gathering is a security layer whose records for one write leave in one system call.
type gathering struct {
	sec.SecureTransport
	traffic *traffic
}

func (g gathering) SecureInbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	socket := newGatherer(conn, g.traffic)
	return socket.under(g.SecureTransport.SecureInbound(ctx, socket, p))
}

func (g gathering) SecureOutbound(ctx context.Context, conn net.Conn, p peer.ID) (sec.SecureConn, error) {
	socket := newGatherer(conn, g.traffic)
	return socket.under(g.SecureTransport.SecureOutbound(ctx, socket, p))
}

// gatherer is the socket under a secure connection.
type gatherer struct {
	net.Conn
	traffic  *traffic
	buffer   sendBuffer
	lowWater lowWater
	mu       sync.Mutex  // a read can write too, to answer a change of keys
	gathered []byte      // nil unless it is gathering
	writing  atomic.Bool // from begin until flush returns
}

func newGatherer(conn net.Conn, t *traffic) *gatherer {
	return &gatherer{Conn: conn, traffic: t, buffer: newSendBuffer(conn, t), lowWater: newLowWater(conn)}
}

func (g *gatherer) Read(p []byte) (int, error) {
	g.lowWater.beforeRead()
	n, err := g.Conn.Read(p)
	g.lowWater.afterRead(p[:n], n < len(p))
	g.traffic.received.Add(int64(n))
	return n, err
}

// send needs mu.
func (g *gatherer) send(p []byte) (int, error) {
	n, err := g.Conn.Write(p)
	g.traffic.sent.Add(int64(n))
	g.buffer.wrote(n)
	return n, err
}

func (g *gatherer) under(conn sec.SecureConn, err error) (sec.SecureConn, error) {
	if err != nil {
		return nil, err
	}
	return gatheringConn{conn, g}, nil
}

func (g *gatherer) Write(p []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.gathered == nil {
		return g.send(p)
	}
	g.gathered = append(g.gathered, p...)
	return len(p), nil
}

func (g *gatherer) begin(size int) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.writing.Store(true)
	g.gathered = bufpool.Get(size + tlsRecord)[:0]
}

func (g *gatherer) flush() error {
	g.mu.Lock()
	defer g.mu.Unlock()
	_, err := g.send(g.gathered)
	bufpool.Put(g.gathered)
	g.gathered = nil
	g.writing.Store(false)
	return err
}

// gatheringConn has one writer, the muxer's.
type gatheringConn struct {
	sec.SecureConn
	socket *gatherer
}

func (c gatheringConn) Write(p []byte) (int, error) {
	if len(p) <= tlsRecord {
		return c.SecureConn.Write(p)
	}
	c.socket.begin(len(p))
	n, err := c.SecureConn.Write(p)
	if err := c.socket.flush(); err != nil {
		return 0, err
	}
	return n, err
}

// Close breaks off a write under way, as crypto/tls does for one that it knows of. Its
// goodbye would otherwise wait for seconds behind a write that the peer is not taking.
func (c gatheringConn) Close() error {
	if c.socket.writing.Load() {
		_ = c.socket.Close()
	}
	return c.SecureConn.Close()
}
