package mesh

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	libp2pprotocol "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/multiformats/go-multistream"

	"github.com/freshet-p2p/freshet/internal/live/wire"
)

const (
	helloProtocol    = "/freshet/1/hello"
	messagesProtocol = "/freshet/1/messages"
	blocksProtocol   = "/freshet/1/blocks"
	callProtocol     = "/freshet/1/call"

	// A write fails if the peer takes no writePiece of it within writeTimeout.
	writeTimeout = 30 * time.Second
	writePiece   = 128 << 10

	// maxUnprovenStreams is how many streams a peer may open before it is proven. It needs only the
	// hello stream, but a full libp2p host tries its own protocols too.
	maxUnprovenStreams = 8
)

var errMalformed = errors.New("malformed")

// stream is a libp2p stream whose protocol is chosen and whose bytes are counted.
type stream struct {
	mesh *Mesh
	raw  network.Stream
	data io.ReadWriter
	// pace, if set, holds each write back for the upload limit.
	pace func(bytes int) error
	// untie, if set, stops the stream from being reset at its link's end.
	untie func() bool
}

func (s *stream) Read(p []byte) (int, error) {
	n, err := s.data.Read(p)
	if s.mesh.host != nil {
		s.mesh.traffic.received.Add(int64(n))
	}
	return n, err
}

func (s *stream) Write(p []byte) (int, error) {
	written := 0
	for piece := range slices.Chunk(p, min(s.mesh.throttle.piece, s.mesh.traffic.piece())) {
		if s.pace == nil {
			s.mesh.throttle.charge(len(piece))
		} else if err := s.pace(len(piece)); err != nil {
			return written, err
		}
		_ = s.raw.SetWriteDeadline(time.Now().Add(writeTimeout))
		n, err := s.data.Write(piece)
		if s.mesh.host != nil {
			s.mesh.traffic.sent.Add(int64(n))
		}
		written += n
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// abandon frees the stream, and fails whatever either end is doing on it.
func (s *stream) abandon() {
	if _ = s.raw.Reset(); s.untie != nil {
		s.untie()
	}
}

func (m *Mesh) newStream(l *link, raw network.Stream, data io.ReadWriter) *stream {
	s := &stream{mesh: m, raw: raw, data: data}
	if l.borrowed {
		s.untie = context.AfterFunc(l.ctx, func() { _ = raw.Reset() })
	}
	return s
}

var protocolNames = []string{helloProtocol, messagesProtocol, blocksProtocol, callProtocol}

func newProtocols() *multistream.MultistreamMuxer[string] {
	protocols := multistream.NewMultistreamMuxer[string]()
	for _, name := range protocolNames {
		protocols.AddHandler(name, nil) // accept dispatches
	}
	return protocols
}

// open costs no round trip: the protocol's name goes out with the first write.
func (m *Mesh) open(ctx context.Context, l *link, protocol string) (*stream, error) {
	raw, err := l.conn.NewStream(ctx)
	if err != nil {
		return nil, err
	}
	_ = raw.SetProtocol(libp2pprotocol.ID(protocol)) // only for a borrowed host's accounts
	return m.newStream(l, raw, multistream.NewMSSelect(raw, protocol)), nil
}

// accept serves a stream that a peer has opened. It is the only way in.
func (m *Mesh) accept(raw network.Stream) {
	if !m.enter() {
		_ = raw.Reset()
		return
	}
	defer m.work.Done()
	l := m.linkOf(raw.Conn(), m.host == nil && dialled(raw.Conn()))
	s := m.newStream(l, raw, raw)
	if !l.proven.Load() && l.unprovenStreams.Add(1) > maxUnprovenStreams {
		m.expel(l)
		return
	}

	protocol, err := m.negotiate(raw)
	switch {
	case err != nil:
	case protocol == helloProtocol && l.greets:
		// Both ends began at once, on a connection that was there already.
		if _, err := m.respond(l, s); err == nil {
			s.outlast(l)
		}
	case protocol == helloProtocol:
		select {
		case l.greeting <- s:
			return
		case <-l.ready:
		case <-l.ctx.Done():
		}
	case !l.proven.Load() && l.borrowed:
		// It may be a late stream of an earlier link on this connection.
	case !l.proven.Load():
		m.expel(l)
	case l.await(m.ctx) != nil:
	case protocol == messagesProtocol:
		if !l.share.messageStreams.run(func() { m.receive(l, s) }) {
			m.reject(l, errOverShare)
		}
	case protocol == callProtocol:
		l.share.calls.run(func() { m.serveCall(l, s) })
	case protocol == blocksProtocol:
		m.serveBlocks(l, s)
	default:
		if handle, ok := m.services.Load(protocol); ok {
			handle.(service)(l, raw)
			return
		}
	}
	s.abandon()
}

func (m *Mesh) negotiate(raw network.Stream) (protocol string, err error) {
	if m.host != nil {
		return string(raw.Protocol()), nil
	}
	_ = raw.SetDeadline(time.Now().Add(writeTimeout))
	protocol, _, err = m.protocols.Negotiate(raw)
	_ = raw.SetDeadline(time.Time{})
	return protocol, err
}

// expel closes a link whose peer has skipped the handshake.
func (m *Mesh) expel(l *link) {
	m.reject(l, ErrStranger)
	l.close(ErrStranger)
}

// readFrame is [wire.ReadFrame], with an oversized frame held against its sender.
func (m *Mesh) readFrame(l *link, r io.Reader, limit int) ([]byte, error) {
	content, err := wire.ReadFrame(r, limit)
	if errors.Is(err, wire.ErrTooLarge) {
		return nil, m.malformed(l, "frame")
	}
	return content, err
}

// malformed counts something that could not be read, and returns the error for it.
func (m *Mesh) malformed(l *link, what string) error {
	err := fmt.Errorf("it sent a %w %s", errMalformed, what)
	m.reject(l, err)
	return err
}
