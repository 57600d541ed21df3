package face

import (
	"bytes"
	"context"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/net/netutil"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// handshakeTimeout bounds each of reading a request to upgrade and answering it.
	handshakeTimeout = 10 * time.Second
	// maxHandshake bounds that request's header, which has the cookies of every port of the host.
	maxHandshake = 64 << 10
	// maxWebConns bounds a listener's connections, upgraded or not. More wait in the system's backlog.
	maxWebConns = 1024
	// webBuffer holds any frame with its WebSocket header, so each is one write.
	webBuffer = 16 << 10
)

// webSocket is a link with one frame in each binary message.
type webSocket struct {
	conn    *websocket.Conn
	decoder packet.Decoder
	in      bytes.Buffer
	out     []byte
}

func dialWebSocket(ctx context.Context, u URI) (Link, error) {
	dialer := websocket.Dialer{HandshakeTimeout: dialTimeout, ReadBufferSize: webBuffer, WriteBufferSize: webBuffer}
	conn, resp, err := dialer.DialContext(ctx, u.String(), nil)
	if err != nil {
		return nil, err
	}
	resp.Body.Close()
	limitUnsent(conn.NetConn())
	return &webSocket{conn: conn}, nil
}

func (w *webSocket) Read(b *Batch) error {
	b.Reset()
	kind, message, err := w.conn.NextReader() // which skips what is left of the last one
	if err != nil {
		return err
	}
	if kind != websocket.BinaryMessage {
		b.Malformed++
		return nil
	}
	w.in.Reset()
	// The extra byte lets a message that was cut short be seen as oversized.
	if _, err := w.in.ReadFrom(io.LimitReader(message, packet.MaxFrameSize+1)); err != nil {
		return err
	}
	b.add(&w.decoder, bytes.Clone(w.in.Bytes()))
	return nil
}

func (w *webSocket) Write(packets []packet.Packet) error {
	for _, p := range packets {
		w.out = p.AppendWire(w.out[:0])
		if err := w.conn.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
			return err
		}
		if err := w.conn.WriteMessage(websocket.BinaryMessage, w.out); err != nil {
			return err
		}
	}
	return nil
}

func (w *webSocket) Close() error { return w.conn.Close() }

// webListener is an HTTP server that upgrades a request for any path.
type webListener struct {
	address  net.Addr
	origins  []string
	server   http.Server
	arrivals chan *websocket.Conn
	closed   chan struct{}
}

func listenWebSocket(u URI, origins []string) (Listener, error) {
	tcp, err := net.Listen(u.network(), u.Address)
	if err != nil {
		return nil, err
	}
	l := &webListener{address: tcp.Addr(), origins: origins, arrivals: make(chan *websocket.Conn), closed: make(chan struct{})}
	l.server = http.Server{
		Handler: l, ReadTimeout: handshakeTimeout, WriteTimeout: handshakeTimeout,
		MaxHeaderBytes: maxHandshake, ErrorLog: log.New(io.Discard, "", 0),
	}
	l.server.SetKeepAlivesEnabled(false)
	go func() {
		_ = l.server.Serve(netutil.LimitListener(tcpListener{tcp}, maxWebConns)) // it ends with Close
		close(l.closed)
	}()
	return l, nil
}

func (l *webListener) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !l.allows(r.Header.Get("Origin")) {
		http.Error(w, "pages from this origin may not connect; allow it when the forwarder starts", http.StatusForbidden)
		return
	}
	upgrader := websocket.Upgrader{
		HandshakeTimeout: handshakeTimeout, ReadBufferSize: webBuffer, WriteBufferSize: webBuffer,
		CheckOrigin: func(*http.Request) bool { return true },
	}
	conn, err := upgrader.Upgrade(w, r, nil)
	if err != nil {
		return // it has answered
	}
	select {
	case l.arrivals <- conn:
	case <-l.closed:
		conn.Close()
	}
}

// allows does not compare the origin with the Host header, since a page can point its own
// host name at this machine. Nor does it take names under localhost, where a gateway puts strangers' sites.
func (l *webListener) allows(origin string) bool {
	if origin == "" || slices.Contains(l.origins, origin) || slices.Contains(l.origins, "*") {
		return true
	}
	page, err := url.Parse(origin)
	if err != nil {
		return false
	}
	address, err := netip.ParseAddr(page.Hostname())
	return page.Hostname() == "localhost" || err == nil && address.IsLoopback()
}

// Accept reports no peer as local, since a browser on this machine connects for any page.
func (l *webListener) Accept() (Link, bool, error) {
	select {
	case conn := <-l.arrivals:
		return &webSocket{conn: conn}, false, nil
	case <-l.closed:
		return nil, false, net.ErrClosed
	}
}

func (l *webListener) URI() URI { return URI{"ws", l.address.String()} }

func (l *webListener) Close() error {
	err := l.server.Close()
	<-l.closed
	return err
}

// tcpListener reaches each socket before the HTTP server hides it.
type tcpListener struct{ net.Listener }

func (l tcpListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		limitUnsent(conn)
	}
	return conn, err
}
