package control

import (
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httputil"
	"os"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/mend"
)

const (
	// maxCalls bounds the commands under way. More are refused.
	maxCalls = 1024
	// maxRequestBytes bounds a request with its arguments, which are a few paths.
	maxRequestBytes = 1 << 20
	// requestTimeout is how long a client may take to say what it wants.
	requestTimeout = 10 * time.Second
	// progressInterval is the least time between two reports of unfinished work.
	progressInterval = 50 * time.Millisecond
	// acceptPause is the wait after a failure to accept, such as for want of descriptors.
	acceptPause = 100 * time.Millisecond
)

// Server answers commands on behalf of a node.
type Server struct {
	node     Node
	path     string
	listener net.Listener
	cancel   context.CancelFunc
	calls    chan struct{} // a token for each call under way
	running  sync.WaitGroup
}

// Serve answers commands on the socket in home until [Server.Close]. The node
// must hold that home's lock throughout, since any socket there is taken to be stale.
func Serve(home string, node Node) (*Server, error) {
	listener, err := listen(home)
	if err != nil {
		return nil, fmt.Errorf("open the control socket: %w; %w", err, mend.LocalHome)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s := &Server{node: node, path: socketPath(home), listener: listener, cancel: cancel, calls: make(chan struct{}, maxCalls)}
	s.running.Go(func() { s.accept(ctx) })
	return s, nil
}

// Close cancels the calls under way, waits for them, and removes the socket.
func (s *Server) Close() error {
	s.cancel()
	err := s.listener.Close()
	s.running.Wait()
	return errors.Join(err, os.RemoveAll(s.path))
}

func (s *Server) accept(ctx context.Context) {
	for ctx.Err() == nil {
		if conn, err := s.listener.Accept(); err == nil {
			s.running.Go(func() { s.answer(ctx, conn) })
		} else if !errors.Is(err, net.ErrClosed) {
			time.Sleep(acceptPause)
		}
	}
}

func (s *Server) answer(ctx context.Context, conn net.Conn) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { conn.Close() })

	session := &session{node: s.node, ctx: ctx, conn: conn, enc: gob.NewEncoder(conn)}
	run, err := readRequest(conn)
	if err != nil {
		session.fail(err)
		return
	}
	select {
	case s.calls <- struct{}{}:
		defer func() { <-s.calls }()
	default:
		session.fail(fmt.Errorf("the node is busy with %d commands; try again when some have ended", maxCalls))
		return
	}
	upload, arriving := io.Pipe()
	defer upload.Close()
	session.upload = upload
	s.running.Go(func() {
		// The client has at most a file more to say, so this ends when it hangs up.
		_, err := io.Copy(arriving, httputil.NewChunkedReader(conn))
		arriving.CloseWithError(err)
		_, _ = conn.Read(make([]byte, 1))
		cancel()
	})
	run(ctx, session)
}

func readRequest(conn net.Conn) (work, error) {
	if err := conn.SetReadDeadline(time.Now().Add(requestTimeout)); err != nil {
		return nil, err
	}
	dec := gob.NewDecoder(io.LimitReader(conn, maxRequestBytes))
	var req request
	if err := dec.Decode(&req); err != nil {
		return nil, fmt.Errorf("read the request: %w", err)
	}
	handle, known := handlers[req.Method]
	if req.Version != version || !known {
		return nil, fmt.Errorf("the running node is another release of freshet than this command; %w", mend.RestartNode)
	}
	run, err := handle(dec)
	if err != nil {
		return nil, err
	}
	return run, conn.SetReadDeadline(time.Time{})
}
