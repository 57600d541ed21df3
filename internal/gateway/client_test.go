package gateway

import (
	"bufio"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

// patience is how long a test waits for what should come at once.
const patience = 20 * time.Second

// send writes text, in which NAME and ROOT stand for the node's own, on a new connection.
func (n *node) send(text string) *net.TCPConn {
	c := must(net.Dial("tcp", n.address)).(*net.TCPConn)
	n.t.Cleanup(func() { _ = c.Close() })
	must(0, c.SetDeadline(time.Now().Add(patience)))
	must(io.WriteString(c, strings.NewReplacer("NAME", n.name, "ROOT", n.root().String()).Replace(text)))
	return c
}

func (n *node) read(c net.Conn) answer {
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	if err != nil {
		return answer{t: n.t, err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return answer{n.t, "a raw request", response.StatusCode, response.Header, string(body), err}
}

// onEachServer runs test under [Serve], and then on a server of a user's own.
func onEachServer(t *testing.T, files map[string]string, test func(t *testing.T, n *node)) {
	t.Run("ours", func(t *testing.T) { test(t, newNode(t, files)) })
	t.Run("theirs", func(t *testing.T) {
		n := newNode(t, files)
		server := httptest.NewServer(New(n, time.Minute))
		t.Cleanup(server.Close)
		n.address = server.Listener.Addr().String()
		test(t, n)
	})
}

func TestBodiesAreNotAwaited(t *testing.T) {
	big := noise(maxSend)
	onEachServer(t, map[string]string{"small": "a", "big": big}, func(_ *testing.T, n *node) {
		for _, promise := range []string{"Content-Length: 9", "Transfer-Encoding: chunked", "Content-Length: 9\r\nExpect: 100-continue"} {
			rest := " HTTP/1.1\r\nHost: a\r\n" + promise + "\r\n\r\n"
			n.read(n.send("GET /ipfs/ROOT/small"+rest)).is(200, "a")
			n.read(n.send("GET /ipfs/ROOT/big"+rest)).is(200, big)
			n.read(n.send("PUT /ipfs/ROOT/big"+rest)).says(405, "")
		}
	})
}

func TestBrokenAnswersOverHTTP10(t *testing.T) {
	text := noise(2 * blockSize)
	onEachServer(t, map[string]string{"a.txt": text}, func(t *testing.T, n *node) {
		for _, lost := range []bool{false, true} {
			if lost {
				n.lose(keyOf(text[blockSize:]))
			}
			for _, query := range []string{"", "?format=car", "?format=tar"} {
				a := n.read(n.send("GET /ipfs/ROOT/a.txt" + query + " HTTP/1.0\r\nAccept-Encoding: gzip\r\n\r\n"))
				if looksWhole := a.err == nil && a.status == 200; looksWhole == lost || !lost && len(a.body) < len(text) {
					t.Errorf("%q, with a block lost=%v: got %d, %d bytes and %v", query, lost, a.status, len(a.body), a.err)
				}
			}
		}
	})
}

func TestHalfClosedClientIsAnswered(t *testing.T) {
	onEachServer(t, map[string]string{"a": "a", "b": "b"}, func(_ *testing.T, n *node) {
		n.onResolve = func(ctx context.Context) error { return wait(ctx, 3*firstProbe) }
		c := n.send("GET /ipns/NAME/a HTTP/1.1\r\nHost: a\r\n\r\nGET /ipns/NAME/b HTTP/1.1\r\nHost: a\r\n\r\n")
		must(0, c.CloseWrite())
		answers := bufio.NewReader(c)
		for _, want := range []string{"a", "b"} {
			response := must(http.ReadResponse(answers, nil)) //nolint:bodyclose // it is, past must
			answer{t: n.t, status: response.StatusCode, body: string(must(io.ReadAll(response.Body)))}.is(200, want)
			_ = response.Body.Close()
		}
	})
}

func TestWorkEndsForAClientThatHasGone(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a"})
	began, ended := make(chan struct{}, 1), make(chan struct{}, 1)
	n.onGet = func(ctx context.Context, _ block.Key) error {
		began <- struct{}{}
		<-ctx.Done()
		ended <- struct{}{}
		return ctx.Err()
	}
	// Where no probe can be sent, only time tells. The block's bytes keep arriving.
	theirs := httptest.NewServer(New(trickling{n, time.Now().Add(time.Hour)}, 50*time.Millisecond))
	defer theirs.Close()
	for _, n.address = range []string{n.address, theirs.Listener.Addr().String()} {
		for _, linger := range []int{-1, 0} {
			c := n.send("GET /ipfs/ROOT?format=raw HTTP/1.1\r\nHost: a\r\n\r\n")
			<-began
			must(0, errors.Join(c.SetLinger(linger), c.Close()))
			select {
			case <-ended:
			case <-time.After(patience):
				t.Fatal("the fetch goes on")
			}
		}
	}
}

// stalled is a client that takes nothing.
type stalled struct {
	*httptest.ResponseRecorder
	deadline *time.Timer
}

func (s stalled) SetWriteDeadline(at time.Time) error {
	s.deadline.Reset(time.Until(at))
	return nil
}

func (s stalled) Write([]byte) (int, error) {
	<-s.deadline.C
	return 0, os.ErrDeadlineExceeded
}

func TestStalledClientsKeepNobodyOut(t *testing.T) {
	n := newNode(t, nil)
	synctest.Test(t, func(t *testing.T) {
		g := New(n, time.Minute)
		var ended atomic.Int32
		var requests sync.WaitGroup
		stall := func(count int) {
			for range count {
				requests.Go(func() {
					g.ServeHTTP(stalled{httptest.NewRecorder(), time.NewTimer(time.Hour)}, httptest.NewRequest(http.MethodGet, "/", nil))
					ended.Add(1)
				})
				synctest.Wait()
			}
		}
		check := func(status int, evicted int32) {
			t.Helper()
			w := httptest.NewRecorder()
			g.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/", nil))
			if synctest.Wait(); w.Code != status || ended.Load() != evicted {
				t.Errorf("got %d with %d evicted, want %d with %d", w.Code, ended.Load(), status, evicted)
			}
		}
		stall(maxOpen - 1)
		check(200, 0)
		stall(1)
		check(429, 0) // all may only be slow
		time.Sleep(minStall)
		stall(10)
		check(200, 11)
		start := time.Now()
		if requests.Wait(); time.Since(start) != sendTimeout {
			t.Errorf("the last ended after %v", time.Since(start))
		}
	})
}

func TestStreamWithNoWindowIsEvicted(t *testing.T) {
	n := newNode(t, map[string]string{"a.zip": noise(maxGathered)})
	g := New(n, time.Minute).(*gateway)
	certified := httptest.NewTLSServer(nil)
	certified.Close()
	l := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	server := &http.Server{Handler: g, ReadHeaderTimeout: time.Minute, TLSConfig: &tls.Config{Certificates: certified.TLS.Certificates}}
	go func() { _ = Serve(server, l) }()
	defer server.Close()
	transport := &http.Transport{
		TLSClientConfig:   certified.Client().Transport.(*http.Transport).TLSClientConfig,
		ForceAttemptHTTP2: true, HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 1024},
	}
	defer transport.CloseIdleConnections()
	request := must(http.NewRequestWithContext(t.Context(), http.MethodGet, "https://"+l.Addr().String()+"/ipns/"+n.name+"/a.zip", nil))

	first := must(transport.RoundTrip(request)) //nolint:bodyclose // it is, past must
	defer first.Body.Close()
	g.admission.mu.Lock()
	g.admission.waiting.Front().Value.(*client).place.since = time.Time{}
	for g.admission.open < maxOpen {
		g.admission.open++
		g.admission.waiting.PushBack(nil)
	}
	g.admission.mu.Unlock()
	second := must(transport.RoundTrip(request)) //nolint:bodyclose // it is, past must
	defer second.Body.Close()
	if _, err := io.ReadAll(first.Body); err == nil || first.ProtoMajor != 2 {
		t.Errorf("the stalled %s answer ended with %v", first.Proto, err)
	}
	if body, err := io.ReadAll(second.Body); err != nil || len(body) != maxGathered {
		t.Errorf("the next answer has %d bytes and %v", len(body), err)
	}
}

func TestSilentConnectionsMakeRoom(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a"})
	began, proceed := make(chan struct{}), make(chan struct{})
	n.onResolve = func(context.Context) error {
		close(began)
		<-proceed
		return nil
	}
	l := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	server := &http.Server{Handler: New(n, time.Minute), ReadHeaderTimeout: time.Minute}
	go func() { _ = serveUpTo(server, l, 3) }()
	defer server.Close()
	n.address = l.Addr().String()

	working := n.send("GET /ipns/NAME/a HTTP/1.1\r\nHost: a\r\n\r\n")
	<-began
	oldest, newer := n.send("GET / HT"), n.send("GET / HT")
	n.do("GET /ipfs/ROOT/a").is(200, "a")
	if _, err := io.ReadAll(oldest); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Error("the oldest silent connection is still open")
	}
	must(io.WriteString(newer, "TP/1.0\r\n\r\n"))
	n.read(newer).is(200, help)
	close(proceed)
	n.read(working).is(200, "a")
}
