package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"sync"
	"time"
)

const (
	// maxConns is how many connections may be open, if the process may have twice as many files.
	maxConns = 8192
	// maxStreams is how many requests one HTTP/2 connection may have under way.
	maxStreams = 100
	// briefTimeout bounds what a client can do at once: shake hands, send a request, or take
	// the short answer of a handler in front of the gateway.
	briefTimeout = 10 * time.Second
	idleTimeout  = 2 * time.Minute
)

// Serve is server.Serve, with bounds on connections and on each wait for one, and with
// connections on which a gateway's cached responses cost less. It sets the server's
// ConnContext, and the timeouts that it lacks. If the server has a TLSConfig, which must
// hold or get the certificate, it serves TLS with HTTP/2.
func Serve(server *http.Server, l *net.TCPListener) error {
	return serveUpTo(server, l, int(min(maxConns, fileLimit()/2)))
}

func serveUpTo(server *http.Server, l *net.TCPListener, conns int) error {
	server.ReadTimeout = cmp.Or(server.ReadTimeout, briefTimeout)
	// This is for the handlers in front of the gateway, since a [client] sets its own. It is
	// short where one connection can keep many answers waiting.
	if server.TLSConfig != nil {
		server.WriteTimeout = cmp.Or(server.WriteTimeout, briefTimeout)
	}
	server.WriteTimeout = cmp.Or(server.WriteTimeout, sendTimeout)
	server.IdleTimeout = cmp.Or(server.IdleTimeout, idleTimeout)
	server.HTTP2 = cmp.Or(server.HTTP2, &http.HTTP2Config{})
	server.HTTP2.WriteByteTimeout = cmp.Or(server.HTTP2.WriteByteTimeout, sendTimeout)
	server.HTTP2.MaxConcurrentStreams = cmp.Or(server.HTTP2.MaxConcurrentStreams, maxStreams)
	// Bodies and large frames are of no use, so buffer as little of them as the protocol allows.
	server.HTTP2.MaxReceiveBufferPerConnection = cmp.Or(server.HTTP2.MaxReceiveBufferPerConnection, 64<<10)
	server.HTTP2.MaxReadFrameSize = cmp.Or(server.HTTP2.MaxReadFrameSize, 16<<10)
	server.ConnContext = func(ctx context.Context, accepted net.Conn) context.Context {
		secured, isTLS := accepted.(*tls.Conn)
		if isTLS {
			accepted = secured.NetConn()
		}
		c := accepted.(*conn)
		c.base, c.plain = ctx, !isTLS
		return context.WithValue(ctx, connKey{}, c)
	}
	bounded := &listener{TCPListener: l, limit: conns, conns: map[*conn]struct{}{}}
	if server.TLSConfig != nil {
		return server.ServeTLS(bounded, "", "")
	}
	return server.Serve(bounded)
}

// listener bounds its connections. At the limit, a new one takes the place of the one
// that has waited the longest for its client, so that those who stall keep nobody out.
type listener struct {
	*net.TCPListener
	limit int

	mu    sync.Mutex
	conns map[*conn]struct{}
}

func (l *listener) Accept() (net.Conn, error) {
	for {
		accepted, err := l.AcceptTCP()
		if err != nil {
			return nil, err
		}
		c := &conn{TCPConn: accepted, listener: l}
		c.rested.Store(int64(time.Since(epoch)))
		evicted := l.add(c)
		if evicted != nil {
			_ = evicted.Close()
		}
		if evicted != c {
			return c, nil
		}
	}
}

// add returns the connection to close, if there are now too many. That is c if all
// others are at work.
func (l *listener) add(c *conn) (evicted *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.conns) >= l.limit {
		evicted = c
		for other := range l.conns {
			if other.working.Load() == 0 && (evicted == c || other.rested.Load() < evicted.rested.Load()) {
				evicted = other
			}
		}
	}
	l.conns[c] = struct{}{}
	return evicted
}

func (l *listener) remove(c *conn) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.conns, c)
}
