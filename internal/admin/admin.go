// Package admin serves a node's status page, metrics, health check and profiles, on an
// address apart from published content. It works only while it is answering a request.
package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof" // its handlers are mounted only on request
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/demo"
)

const (
	// DefaultAddr is where to listen unless told. If its port is taken, any other does.
	DefaultAddr = "127.0.0.1:4748"
	// answerWithin is how long a node has to describe itself before it counts as unhealthy.
	answerWithin = 5 * time.Second
	// The bounds on a client.
	headerTimeout  = 10 * time.Second
	idleTimeout    = time.Minute
	maxHeaderBytes = 32 << 10
)

// Node is what is asked of a [freshet.Node].
type Node interface {
	Status(context.Context) (freshet.Status, error)
	Attachment(ctx context.Context, ref string) (freshet.Attachment, error)
}

// Options set up a [Server].
type Options struct {
	Addr  string        // HOST:PORT, or empty for the default
	Pprof bool          // serve /debug/pprof/
	Demo  *demo.Network // if the page is to show all the peers of one
	Log   *slog.Logger
}

// Server is a running status server.
type Server struct {
	// URL is that of the page.
	URL string

	http    *http.Server
	stopped chan struct{}
}

// Serve describes node over HTTP until [Server.Close].
func Serve(node Node, opts Options) (*Server, error) {
	addr := cmp.Or(opts.Addr, DefaultAddr)
	host, _, _ := net.SplitHostPort(addr) // Listen reports a bad one
	listener, err := net.Listen("tcp", addr)
	if err != nil && opts.Addr == "" {
		listener, err = net.Listen("tcp", net.JoinHostPort(host, "0"))
	}
	if err != nil {
		return nil, fmt.Errorf("start the status page: %w", err)
	}
	reachable := *listener.Addr().(*net.TCPAddr)
	if reachable.IP.IsUnspecified() {
		reachable.IP = net.IPv4(127, 0, 0, 1)
	}
	log := cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	s := &Server{URL: "http://" + reachable.String() + "/", stopped: make(chan struct{})}
	s.http = &http.Server{
		Handler:           guard(host, routes(node, opts)),
		ReadHeaderTimeout: headerTimeout, IdleTimeout: idleTimeout, MaxHeaderBytes: maxHeaderBytes,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelDebug),
	}
	go func() {
		defer close(s.stopped)
		if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the status page stopped", "err", err)
		}
	}()
	return s, nil
}

// Close stops the server, and cuts short the requests under way.
func (s *Server) Close() {
	_ = s.http.Close() // it can only fail to close a listener that is of no more use
	<-s.stopped
}

func routes(node Node, opts Options) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /", pageFiles())
	mux.Handle("GET /status.json", snapshots(node, opts.Demo))
	mux.Handle("GET /metrics", metrics(node))
	mux.Handle("GET /healthz", health(node))
	mux.Handle("GET /readyz", readiness(node))
	if opts.Pprof {
		// Not pprof.Cmdline: the command line may hold an invite.
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	return mux
}

func statusOf(ctx context.Context, node Node) (freshet.Status, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, answerWithin, fmt.Errorf("the node did not answer in %v", answerWithin))
	defer cancel()
	return node.Status(ctx)
}

// health passes while the node's protocol loop answers and its home can be read. Having
// no peers is no fault: the node still serves what it has, and a restart would not help.
func health(node Node) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := statusOf(r.Context(), node); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ok")
	}
}
