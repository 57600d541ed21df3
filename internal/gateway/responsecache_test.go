package gateway

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/content"
)

const (
	acceptPage  = "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8,application/signed-exchange;v=b3;q=0.7"
	acceptImage = "image/avif,image/webp,image/svg+xml,image/*,*/*;q=0.8"
)

// replayed sends a request twice, and reports whether the second read no block.
func (n *node) replayed(line string, headers ...string) bool {
	n.do(line, headers...)
	n.takeReads()
	n.do(line, headers...)
	return len(n.takeReads()) == 0
}

func TestShortPathEqualsLongPath(t *testing.T) {
	files := map[string]string{
		"index.html": "home", "a.js": noise(2 * maxHeld), "é #": "<html>", "empty": "", "d/x": "x",
		"_redirects": "/old /new 302\n/app /index.html 200\n",
	}
	n := newNode(t, files)
	g := New(n, time.Minute).(*gateway)
	var long atomic.Bool
	sites := must(ParseSites(map[string]string{"a.test": "site", "b.test": "site/d"}))
	n.serve(sites.Before(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if long.Load() {
			g.admission.admit(w, r, func(w *client, _ *http.Request) { g.route(w) })
		} else {
			g.ServeHTTP(w, r)
		}
	}), false))
	// All shapes share one gateway, so two that it confused would show.
	compare := func(line string, headers ...string) answer {
		long.Store(true)
		want := n.do(line, headers...)
		long.Store(false)
		want.header.Del("Date")
		for range 2 {
			got := n.do(line, headers...).is(want.status, want.body)
			if got.header.Del("Date"); !maps.EqualFunc(got.header, want.header, slices.Equal) {
				t.Errorf("%s: got %v, want %v", got.request, got.header, want.header)
			}
		}
		return want
	}
	targets := []string{
		"/", "", "/a.js", "/%61.js", "/%C3%A9%20%23", "/empty", "/d", "/d/", "/absent", "/old", "/app",
		"/a.js?v=2", "/a.js?format=raw", "/a.js?filename=b.css&download=true", "/a.js?version=1", "/a.js?fresh=soon",
	}
	for _, change := range []map[string]string{nil, {"index.html": "new home"}} {
		maps.Copy(files, change)
		n.publish(files)
		for _, base := range []string{"GET /ipns/NAME", "HEAD /ipns/NAME", "GET NAME.ipns.localhost", "GET /ipfs/ROOT", "HEAD ROOT.ipfs.localhost", "GET a.test", "GET b.test"} {
			for _, target := range targets {
				compare(base+target, "If-None-Match", compare(base+target).header.Get("Etag"))
			}
			for _, coding := range []string{"gzip", "zstd", "br"} {
				etag := compare(base+"/a.js", "Accept-Encoding", coding).header.Get("Etag")
				compare(base+"/a.js", "Accept-Encoding", coding, "If-None-Match", etag)
			}
		}
	}
	for _, line := range []string{"GET /ipns/NAME", "GET /ipns/NAME/a.js", "HEAD NAME.ipns.localhost/a.js", "GET NAME.ipns.localhost/"} {
		etag := compare(line).header.Get("Etag")
		for _, headers := range [][]string{
			{"Accept", acceptPage}, {"Accept", "application/vnd.ipld.raw"}, {"Accept", "*/*", "Accept", "application/vnd.ipld.raw"},
			{"If-None-Match", "*"}, {"If-None-Match", `"other"`}, {"If-None-Match", `"other", W/` + etag}, {"If-Match", `"other"`},
			{"Range", "bytes=1-2"}, {"Range", "bytes=1-2", "If-Range", etag}, {"If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT"},
			{"Cache-Control", "only-if-cached"}, {"Cache-Control", "max-age=0"}, {"Service-Worker", "script"},
			{"X-Forwarded-Host", "example.org"}, {"X-Forwarded-Host", "b.test"}, {"X-Forwarded-Proto", "https"},
			{"Freshet-Version", "1"}, {"Freshet-Fresh", "x"}, {"Freshet-Max-Age", "x"}, {"Freshet-Min-Version", "x"},
		} {
			compare(line, headers...)
		}
	}
}

func TestWhatIsReplayed(t *testing.T) {
	n := newNode(t, map[string]string{"index.html": "home", "most": noise(maxCachedBody), "more": noise(maxCachedBody + 1), "d/a": ""})
	for want, requests := range map[bool][][]string{
		true: {
			{"GET /ipns/NAME/most"}, {"HEAD /ipns/NAME/more"}, {"GET /ipfs/ROOT/d/a"}, {"GET ROOT.ipfs.localhost/?v=2"},
			{"GET NAME.ipns.localhost/", "Accept", acceptPage, "Cache-Control", "max-age=0", "Cookie", "a=b"},
			{"GET /ipns/NAME/most?filename=a.js", "Accept-Encoding", "gzip"},
			{"GET /ipns/NAME/more", "Accept", acceptImage, "If-None-Match", "*"},
		},
		false: {
			{"GET /ipns/NAME/more"}, {"GET /ipns/NAME/d/"}, {"GET /ipns/NAME/absent"}, {"GET /ipns/NAME/most?format=raw"},
			{"GET /ipns/NAME/most?fresh=latest"}, {"GET /ipns/NAME/most", "Freshet-Max-Age", "9"},
			{"GET /ipns/NAME/most", "Range", "bytes=0-"}, {"GET /ipns/NAME/most", "Cache-Control", "only-if-cached"},
		},
	} {
		for _, r := range requests {
			if got := n.replayed(r[0], r[1:]...); got != want {
				t.Errorf("%q: replayed is %t", r, got)
			}
		}
	}
}

func TestReplayNeedsTheCurrentVersion(t *testing.T) {
	n := newNode(t, map[string]string{"a": "one"})
	n.do("GET /ipns/NAME/a").is(200, "one")
	n.publish(map[string]string{"a": "two"})
	n.do("GET /ipns/NAME/a").is(200, "two").with("Freshet-Version", "2")
	n.sign(n.root())
	n.do("GET /ipns/NAME/a").is(200, "two").with("Freshet-Version", "3")

	n.mu.Lock()
	n.unsure = true
	n.mu.Unlock()
	if n.replayed("GET /ipns/NAME/a") {
		t.Error("an answer was replayed while the name was in doubt")
	}
}

func TestReplaysAreReported(t *testing.T) {
	n := newNode(t, map[string]string{"a": "one"})
	for range 1 + 3*touchEvery {
		n.do("GET /ipns/NAME/a").is(200, "one")
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	const want = touchEvery + 2
	if n.touches[keyOf("one")] != want || n.touches[must(content.KeyOf(n.root()))] != want {
		t.Errorf("got %v, want %d for the file and its folder", n.touches, want)
	}
}

func TestOuterHeadersAreNotReplayed(t *testing.T) {
	n := newNode(t, map[string]string{"a": "one"})
	g := New(n, time.Minute)
	n.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Set-Cookie", r.Header.Get("Cookie"))
		w.Header().Set("Vary", "Cookie")
		g.ServeHTTP(w, r)
	}))
	for _, cookie := range []string{"user=1", "user=2"} {
		n.do("GET /ipfs/ROOT/a", "Cookie", cookie).is(200, "one").with("Set-Cookie", cookie).with("Vary", "Cookie, Accept, Accept-Encoding")
		if lines := n.do("GET /ipns/NAME/a").header.Values("Vary"); len(lines) != 1 {
			t.Errorf("Vary has the lines %q, and some caches heed only one", lines)
		}
	}
}

func TestCachedResponsesAreBounded(t *testing.T) {
	responses, body := newResponseCache(), make([]byte, maxCachedBody)
	for i := range 1000 {
		for range 2 {
			responses.put(cacheKey{query: strconv.Itoa(i)}, &cachedResponse{body: body})
		}
		if _, ok := responses.get(cacheKey{query: "0"}); !ok {
			t.Fatalf("the answer in use was dropped after %d others", i)
		}
	}
	if got, want := responses.byUse.Len(), maxResponseCache/(maxCachedBody+responseOverhead+3); got != want {
		t.Errorf("%d answers are kept, want %d", got, want)
	}
}

// BenchmarkSmallFile is a warm 4 KiB file on a loopback connection, client included.
func BenchmarkSmallFile(b *testing.B) {
	n := newNode(b, map[string]string{"a.png": noise(4096)})
	for _, path := range []struct{ name, query string }{{"short", ""}, {"long", "?fresh=any"}} {
		b.Run(path.name, func(b *testing.B) {
			c := must(net.Dial("tcp", n.address))
			defer c.Close()
			request := fmt.Appendf(nil, "GET /ipns/%s/a.png%s HTTP/1.1\r\nHost: localhost\r\nAccept: %s\r\n\r\n", n.name, path.query, acceptImage)
			must(c.Write(request))
			var first bytes.Buffer // every answer has its length
			response, err := http.ReadResponse(bufio.NewReader(io.TeeReader(c, &first)), nil)
			must(0, err)
			must(0, response.Body.Close())
			b.ReportAllocs()
			for b.Loop() {
				must(c.Write(request))
				must(io.ReadFull(c, first.Bytes()))
			}
		})
	}
}

// BenchmarkLargeFile is the gateway's own part in streaming blocks that are in memory.
func BenchmarkLargeFile(b *testing.B) {
	const size = 32 * blockSize
	n := newNode(b, map[string]string{"a.zip": noise(size)})
	g, request := New(n, time.Minute), httptest.NewRequest(http.MethodGet, "/ipns/"+n.name+"/a.zip", nil)
	b.ReportAllocs()
	for b.Loop() {
		g.ServeHTTP(&httptest.ResponseRecorder{}, request)
	}
}
