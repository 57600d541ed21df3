package gateway

import (
	"context"
	"net"
	"net/http"
	"slices"
	"sync"
	"time"
)

const (
	// maxSend is the most bytes in one write to a client.
	maxSend = 256 << 10
	// sendTimeout is how long a client may take over one write before it loses its slot.
	sendTimeout = 2 * time.Minute
)

// field is a header of a response. Its values may be shared, and are never changed.
type field struct {
	key    string
	values []string
}

func fieldsOf(h http.Header) []field {
	fields := make([]field, 0, len(h))
	for key, values := range h {
		fields = append(fields, field{key, slices.Clip(values)})
	}
	return fields
}

// writeHeader adds fields to whatever a handler in front of ours has set.
func writeHeader(w http.ResponseWriter, status int, fields []field) {
	h := w.Header()
	vary := h["Vary"]
	for _, f := range fields {
		if f.key == "Vary" && vary != nil {
			f.values = slices.Concat(vary, f.values)
		}
		h[f.key] = f.values
	}
	w.WriteHeader(status)
}

// allowToSend gives the client its time for the next write.
func allowToSend(w http.ResponseWriter) {
	_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(sendTimeout)) // not every writer has one
}

// paced gives a client its time for each piece of what is written to it.
type paced struct{ client http.ResponseWriter }

func (w paced) Write(p []byte) (n int, err error) {
	for piece := range slices.Chunk(p, maxSend) {
		allowToSend(w.client)
		if _, err := w.client.Write(piece); err != nil {
			return n, err
		}
		n += len(piece)
	}
	return n, nil
}

// writeWhole writes all of a body. Under [Serve], it leaves with its header in one
// system call, where net/http makes two or three for a response of over 4 KiB.
func writeWhole(w http.ResponseWriter, r *http.Request, body []byte) {
	if len(body) == 0 {
		return
	}
	c, ok := r.Context().Value(connKey{}).(*conn)
	if !ok {
		_, _ = w.Write(body) // nobody is left to tell
		return
	}
	c.gathered = buffers.Get().(*[]byte)
	_, _ = w.Write(body) // to memory
	_ = http.NewResponseController(w).Flush()
	c.sendGathered()
}

// Serve is server.Serve, with connections on which a gateway's cached responses cost
// less. It sets the server's ConnContext. If the server has a TLSConfig, which must
// hold or get the certificate, it serves TLS with HTTP/2.
func Serve(server *http.Server, l *net.TCPListener) error {
	server.ConnContext = func(ctx context.Context, c net.Conn) context.Context { return context.WithValue(ctx, connKey{}, c) }
	if server.TLSConfig != nil {
		return server.ServeTLS(l, "", "") // with no [conn]: TLS and HTTP/2 write from goroutines of their own
	}
	return server.Serve(listener{l})
}

type connKey struct{}

type listener struct{ *net.TCPListener }

func (l listener) Accept() (net.Conn, error) {
	c, err := l.AcceptTCP()
	if err != nil {
		return nil, err
	}
	return &conn{TCPConn: c}, nil
}

// buffers are lent for one answer, so that an idle connection holds none.
var buffers = sync.Pool{New: func() any { return new([]byte) }}

// conn can gather several writes into one. Only its handler's goroutine writes.
type conn struct {
	*net.TCPConn
	gathered *[]byte // nil unless it is gathering
}

func (c *conn) Write(p []byte) (int, error) {
	if c.gathered == nil {
		return c.TCPConn.Write(p)
	}
	*c.gathered = append(*c.gathered, p...)
	return len(p), nil
}

func (c *conn) sendGathered() {
	if _, err := c.TCPConn.Write(*c.gathered); err != nil {
		_ = c.Close() // net/http believes that it was sent, and would go on to the next request
	}
	*c.gathered = (*c.gathered)[:0]
	buffers.Put(c.gathered)
	c.gathered = nil
}
