//go:build linux

package main

import (
	"context"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

const (
	originLabel = "origin"
	// An origin's link that has been idle may send originBurst's worth at once, as a station's may.
	originBurst = 10 * time.Millisecond
)

// An originServer is an origin as its cache sees it. It counts requests, and holds all bodies together to a rate.
type originServer struct {
	url string

	mu       sync.Mutex
	requests map[string]int // by path, whatever the method
}

// serveOrigin serves on the loopback of a host, or on ours if that is nil, until the trial ends. A rate of 0 is no limit.
func serveOrigin(t *trial, host *wan.Namespace, rate wan.Rate, handler http.Handler) (_ *originServer, err error) {
	var listener net.Listener
	listen := func() (err error) {
		listener, err = net.Listen("tcp4", "127.0.0.1:0")
		return err
	}
	if host == nil {
		err = listen()
	} else {
		err = host.Do(listen)
	}
	if err != nil {
		return nil, err
	}
	o := &originServer{url: "http://" + listener.Addr().String(), requests: map[string]int{}}
	link := &originLink{rate: rate}
	server := &http.Server{ReadHeaderTimeout: time.Minute, Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		o.mu.Lock()
		o.requests[r.URL.Path]++
		o.mu.Unlock()
		handler.ServeHTTP(pacedWriter{w, link}, r)
	})}
	context.AfterFunc(t.Context(), func() { _ = server.Close() })
	go func() { _ = server.Serve(listener) }()
	return o, nil
}

// mostRequests leaves out a registry's greeting, which is no object.
func (o *originServer) mostRequests() (most int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for path, count := range o.requests {
		if path != "/v2/" {
			most = max(most, count)
		}
	}
	return most
}

// An originLink holds the bodies that share it to a rate.
type originLink struct {
	rate wan.Rate

	mu   sync.Mutex
	idle time.Time // when it will have sent all that it has taken
}

type pacedWriter struct {
	http.ResponseWriter
	link *originLink
}

func (w pacedWriter) Write(data []byte) (int, error) {
	l := w.link
	l.mu.Lock()
	if earliest := time.Now().Add(-originBurst); l.idle.Before(earliest) {
		l.idle = earliest
	}
	l.idle = l.idle.Add(l.rate.TimeFor(int64(len(data))))
	due := l.idle
	l.mu.Unlock()
	time.Sleep(time.Until(due))
	return w.ResponseWriter.Write(data)
}

// cacheableFile serves one file at every path, with a validator and a lifetime that outlasts a trial.
func cacheableFile(path string) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", "max-age=3600")
		w.Header().Set("Etag", `"1"`)
		http.ServeFile(w, r, path)
	})
}

// originRef is the path under which gateways serve a front's origin.
func originRef(front *rig.Node) (string, error) {
	name, err := front.NameOf(originLabel)
	return ref(rig.Version{Name: name}), err
}
