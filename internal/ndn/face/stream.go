package face

import (
	"bufio"
	"bytes"
	"errors"
	"net"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// streamBuffer is about the most that one system call reads or writes.
	streamBuffer = 128 << 10
	// stallTimeout is how long a peer may take over one buffer before its link ends.
	stallTimeout = 30 * time.Second
)

var errNotNDN = errors.New("the stream does not begin with an NDN packet")

// stream is a link over TCP or a Unix socket, where frames follow each other with no gaps.
type stream struct {
	conn    net.Conn
	in      *bufio.Reader
	begun   bool
	skip    int // what remains of an oversized frame
	decoder packet.Decoder
	out     []byte
}

func newStream(conn net.Conn) *stream {
	limitUnsent(conn)
	return &stream{conn: conn, in: bufio.NewReaderSize(conn, streamBuffer)}
}

func (s *stream) Read(b *Batch) error {
	b.Reset()
	if !s.begun {
		first, err := s.in.Peek(1)
		if err != nil {
			return err
		}
		// A web page can have a browser post to loopback. Were the header skipped as bad
		// frames, the body would be read as the commands of a local application.
		if s.begun = packet.BeginsFrame(first[0]); !s.begun {
			b.Malformed++
			return errNotNDN
		}
	}
	if _, err := s.in.Discard(s.skip); err != nil {
		return err
	}
	s.skip = 0
	for frames := 0; ; {
		buffered, _ := s.in.Peek(s.in.Buffered())
		switch size, err := packet.Size(buffered); {
		case err != nil: // there is no telling where the next frame starts
			b.Malformed++
			return err
		case size > packet.MaxFrameSize:
			b.Oversized++
			s.skip = size
			return nil
		case size > 0 && size <= len(buffered):
			b.add(&s.decoder, bytes.Clone(buffered[:size]))
			_, _ = s.in.Discard(size) // cannot fail after Peek
			frames++
		case frames > 0:
			return nil
		default:
			if _, err := s.in.Peek(len(buffered) + 1); err != nil {
				return err
			}
		}
	}
}

func (s *stream) Write(packets []packet.Packet) error {
	for i, p := range packets {
		s.out = p.AppendWire(s.out)
		if len(s.out) < streamBuffer-packet.MaxFrameSize && i < len(packets)-1 {
			continue
		}
		if err := s.conn.SetWriteDeadline(time.Now().Add(stallTimeout)); err != nil {
			return err
		}
		if _, err := s.conn.Write(s.out); err != nil {
			return err
		}
		s.out = s.out[:0]
	}
	return nil
}

func (s *stream) Close() error { return s.conn.Close() }

type streamListener struct{ net.Listener }

func (l streamListener) Accept() (Link, bool, error) {
	conn, err := l.Listener.Accept()
	if err != nil {
		return nil, false, err
	}
	remote, isTCP := conn.RemoteAddr().(*net.TCPAddr)
	return newStream(conn), !isTCP || remote.IP.IsLoopback(), nil
}

func (l streamListener) URI() URI { return URI{l.Addr().Network(), l.Addr().String()} }
