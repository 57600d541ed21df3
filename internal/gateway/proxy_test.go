package gateway

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

const anHour = "max-age=3600"

// underBase is an origin whose URL has a path.
var underBase = upstream.Config{URL: "/base"}

// echoTarget answers with the target that it was sent.
func echoTarget(w http.ResponseWriter, r *http.Request) {
	reply(w, r, r.RequestURI, "Cache-Control", anHour)
}

// sendRaw sends a request line as it is, which net/http would not.
func (n *node) sendRaw(line, host string) (status int, err error) {
	c := must(net.Dial("tcp", n.address))
	defer c.Close()
	must(fmt.Fprintf(c, "%s\r\nHost: %s\r\n\r\n", strings.ReplaceAll(line, "NAME", n.name), host))
	response, err := http.ReadResponse(bufio.NewReader(c), nil)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, err
}

func TestOriginAtEveryAddress(t *testing.T) {
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		reply(w, r, r.RequestURI, "Cache-Control", anHour, "Age", "100", "Content-Type", "text/x-own", "X-Own", "kept", "Freshet-Version", "9")
	})
	f.do("GET /ipns/NAME/docs/a").is(200, "/base/docs/a").with("Cache-Status", "freshet; fwd=miss")
	for _, at := range []string{"/ipns/NAME/docs/a", "NAME.ipns.localhost:8080/docs/a", "whole.test/docs/a", "docs.test/a"} {
		a := f.do("GET "+at).is(200, "/base/docs/a").with("Cache-Status", "freshet; hit; detail=gateway").
			with("Content-Type", "text/x-own").with("X-Own", "kept").with("Cache-Control", anHour).with("Freshet-Version", "2")
		if age, _ := strconv.Atoi(a.header.Get("Age")); age < 100 || age > 1000 {
			t.Errorf("%s: Age is %d, want the origin's 100 and a little", at, age)
		}
		f.do("HEAD "+at).is(200, "").with("Content-Length", "12").with("Accept-Ranges", "bytes")
	}
	f.wantAsked("GET /base/docs/a")

	// A gateway's first request for the name takes another route.
	for at, want := range map[string]string{"NAME.ipns.localhost/": "/base/", "whole.test/v2/x": "/base/v2/x", "docs.test/": "/base/docs/", "/ipns/NAME/": "/base/"} {
		f.restart()
		f.do("GET "+at).is(200, want)
		f.do("GET "+at).is(200, want)
	}
	f.do("GET /ipns/NAME?a=b").is(301, "").with("Location", "/ipns/"+f.name+"/?a=b")
	f.do("GET /ipns/NAME?format=ipns-record").says(200, "").with("Content-Type", "application/vnd.ipfs.ipns-record")
}

func TestOriginGetsTheTargetAsSent(t *testing.T) {
	f := newFronted(t, underBase, echoTarget)
	for _, target := range []string{
		"/a?x=1", "/a?x=2", "/a?", "/a?b=1&a=2;c", "/a%2Fb", "/a%20b+c", "/a//b/", "/a..b", "/%C3%A9", "/!v/@v/v1.0.0.zip", "/a/./b",
		"/a?version=7", "/a?format=car", "/a?format=ipns-record", "/a?fresh=bread", "/a?filename=b&download=true", "/?uri=x", "/a?x=%zz",
	} {
		for _, at := range []string{"/ipns/NAME", "NAME.ipns.localhost", "whole.test"} {
			f.restart()
			f.do("GET "+at+target).is(200, "/base"+target)
			f.do("GET "+at+target).is(200, "/base"+target)
		}
		f.wantAsked("GET /base" + target)
	}
	f.do("GET /ipns/NAME/b?x=1&fresh=latest&y=2").is(200, "/base/b?x=1&y=2")
}

func TestNoPathLeavesTheOrigin(t *testing.T) {
	f := newFronted(t, underBase, echoTarget)
	f.do("GET docs.test/").is(200, "/base/docs/")
	f.wantAsked("GET /base/docs/")
	for _, path := range []string{"/../x", "/a/../../x", "/%2e%2e/x", "/..%2fx", "/%252e%252e/x", "/..;/x", `/..\x`, "/..%5cx", "/..", "/a%00"} {
		for host, prefix := range map[string]string{"localhost": "/ipns/NAME", f.name + ".ipns.localhost": "", "docs.test": ""} {
			if status, err := f.sendRaw("GET "+prefix+path+" HTTP/1.1", host); status != http.StatusBadRequest {
				t.Errorf("%s at %s: got %d (%v), want 400", path, host, status, err)
			}
		}
	}
	for _, target := range []string{"*", "http:x"} {
		if status, err := f.sendRaw("GET "+target+" HTTP/1.1", "docs.test"); status != http.StatusBadRequest {
			t.Errorf("%s: got %d (%v), want 400", target, status, err)
		}
	}
	f.do("GET whole.test//other.test/x").says(400, "one slash")
	f.do("GET whole.test/"+strings.Repeat("a", maxPath)).says(414, "")
	for _, method := range []string{"POST", "PUT", "DELETE", "PATCH"} {
		f.do(method+" /ipns/NAME/a").says(405, "read-only")
		f.do(method+" whole.test/a").says(405, "read-only")
	}
	f.do("OPTIONS whole.test/a").is(200, "")
	f.wantAsked()
}

func TestOriginConditionsAndRanges(t *testing.T) {
	const before, modified = "Mon, 01 Jan 2001 00:00:00 GMT", "Tue, 02 Jan 2001 00:00:00 GMT"
	bodies := map[string]string{"small": "0123456789", "large": noise(2*blockSize + 10)}
	for _, control := range []string{anHour, "private"} {
		f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
			reply(w, r, bodies[strings.TrimPrefix(r.URL.Path, "/base/")], "Cache-Control", control, "Etag", `"a,b"`, "Last-Modified", modified)
		})
		for name, body := range bodies {
			get, size := "GET whole.test/"+name, len(body)
			f.do(get+"?cold", "Range", "bytes=-3").is(206, body[size-3:]).with("Content-Range", fmt.Sprintf("bytes %d-%d/%d", size-3, size-1, size))
			f.do(get+"?past", "Range", fmt.Sprintf("bytes=%d-", size)).says(416, "").with("Content-Range", fmt.Sprintf("bytes */%d", size))
			f.do(get+"?same", "If-None-Match", `"x", W/"a,b"`).is(304, "").with("Etag", `"a,b"`).with("Cache-Control", control)
			f.do("HEAD whole.test/"+name+"?head", "Range", "bytes=0-1").is(200, "").with("Content-Length", strconv.Itoa(size))
			f.do(get).is(200, body)
			f.do(get, "Range", "bytes=2-4").is(206, body[2:5]).with("Content-Length", "3")
			f.do(get, "Range", "bytes=7-99999999999999999999").is(206, body[7:])
			f.do(get, "Range", "bytes=-99999999").is(206, body)
			f.do(get, "Range", "bytes=-0").says(416, "")
			f.do(get, "Range", "bytes=0-1,4-5").is(200, body)
			f.do(get, "Range", "bytes=5-2").is(200, body)
			f.do(get, "Range", "bytes=2-4", "If-Range", `"a,b"`).is(206, body[2:5])
			f.do(get, "Range", "bytes=2-4", "If-Range", modified).is(206, body[2:5])
			f.do(get, "Range", "bytes=2-4", "If-Range", `W/"a,b"`).is(200, body)
			f.do(get, "Range", "bytes=2-4", "If-Range", before).is(200, body)
			f.do(get, "If-Modified-Since", modified).is(304, "")
			f.do(get, "If-Modified-Since", before).is(200, body)
			f.do(get, "If-Modified-Since", modified, "If-None-Match", `"a"`).is(200, body)
			f.do(get, "If-Match", `W/"a,b"`).says(412, "If-Match")
			f.do(get, "If-Match", "*", "If-Unmodified-Since", before, "Range", "bytes=0-0").is(206, body[:1])
			f.do(get, "If-Unmodified-Since", before).says(412, "")
		}
		f.do("GET whole.test/empty", "Range", "bytes=0-").is(200, "")
	}
}

func TestOriginVariesAndErrors(t *testing.T) {
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		if status, err := strconv.Atoi(strings.TrimPrefix(r.URL.Path, "/base/")); err == nil {
			w.Header()["Content-Type"] = nil
			w.Header().Set("Cache-Control", r.URL.RawQuery)
			w.WriteHeader(status)
			_, _ = io.WriteString(w, "<html>own")
			return
		}
		reply(w, r, r.Header.Get("Accept-Language"), "Cache-Control", anHour, "Vary", "Accept-Language")
	})
	for range 2 {
		f.do("GET whole.test/a", "Accept-Language", "de").is(200, "de").with("Vary", "Accept-Language, "+guaranteeHeaders)
		f.do("GET whole.test/a", "Accept-Language", "fr").is(200, "fr")
		f.do("GET whole.test/404?s-maxage=99", "Range", "bytes=1-2", "If-None-Match", "*").is(404, "<html>own").with("Content-Type", "")
		f.do("GET whole.test/204?s-maxage=99").is(204, "")
	}
	f.wantAsked("GET /base/a", "GET /base/a", "GET /base/404?s-maxage=99", "GET /base/204?s-maxage=99")
	f.do("GET whole.test/500").is(500, "<html>own")
	f.do("GET whole.test/500", "Range", "bytes=3-4").is(500, "<html>own")
	f.do("GET whole.test/b", "Cache-Control", "only-if-cached").says(504, "only-if-cached")
	f.wantAsked("GET /base/500", "GET /base/500")

	f.server.Close()
	f.do("GET whole.test/a", "Accept-Language", "de").is(200, "de")
	f.do("GET whole.test/a?fresh=latest", "Accept-Language", "de").says(502, "origin").with("Cache-Control", "no-cache")
}

func TestOriginRedirects(t *testing.T) {
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Location", strings.Replace(r.URL.Query().Get("to"), "SELF", "http://"+r.Host, 1))
		w.WriteHeader(http.StatusFound)
	})
	for _, to := range []string{"b/", "/base/docs/b/", "SELF/base/docs/b/"} {
		f.do("GET /ipns/NAME/docs/a?to="+to).is(302, "").with("Location", "/ipns/"+f.name+"/docs/b/")
		f.do("GET NAME.ipns.localhost/docs/a?to="+to).is(302, "").with("Location", "/docs/b/")
		f.do("GET docs.test/a?to="+to).is(302, "").with("Location", "/b/")
	}
	f.do("GET docs.test/a?to=/base/docs%3Fx=1").is(302, "").with("Location", "/?x=1")
	f.do("GET docs.test/a?to=/base/docs//other.test").is(302, "").with("Location", "/.//other.test")
	f.do("GET docs.test/a?to=/base/docs2").says(502, "outside this site's folder")
	f.do("GET whole.test/a?to=/login").is(302, "").with("Location", f.server.URL+"/login")
}

func TestWhatIsPrivateIsNotShared(t *testing.T) {
	var count atomic.Int64
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		n := strconv.FormatInt(count.Add(1), 10)
		if r.URL.Path == "/base/cookie" {
			w.Header().Set("Set-Cookie", "id="+n+"; Domain=localhost; Path=/a; HttpOnly")
		}
		reply(w, r, n, "Cache-Control", anHour+", "+r.URL.RawQuery, "Vary", "Cookie, Authorization")
	})
	f.do("GET whole.test/cookie").is(200, "1").with("Set-Cookie", "id=1; Domain=localhost; Path=/a; HttpOnly")
	f.do("GET /ipns/NAME/cookie").is(200, "2").with("Set-Cookie", "id=2; Path=/ipns/"+f.name+"/a; HttpOnly")
	f.do("GET NAME.ipns.localhost/cookie").is(200, "3").with("Set-Cookie", "id=3; Path=/a; HttpOnly")
	var want []string
	for _, target := range []string{"/a?private", "/a?private", "/a?no-store", "/a?no-store"} {
		want = append(want, "GET /base"+target)
		f.do("GET whole.test"+target, "Cookie", "id=secret", "Authorization", "Bearer secret", "Proxy-Authorization", "secret", "X-Token", "secret", "Referer", "secret").
			is(200, strconv.Itoa(3+len(want)))
	}
	for _, r := range f.wantAsked(append([]string{"GET /base/cookie", "GET /base/cookie", "GET /base/cookie"}, want...)...) {
		if sent := fmt.Sprint(r.Header); strings.Contains(sent, "secret") {
			t.Errorf("the origin was sent %s", sent)
		}
	}
}

func TestGuaranteesHoldAgainstTheOrigin(t *testing.T) {
	var edition atomic.Int64
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		n := strconv.FormatInt(edition.Load(), 10)
		reply(w, r, n, "Cache-Control", anHour+", immutable", "Etag", `"`+n+`"`)
	})
	f.do("GET whole.test/a").is(200, "0")
	f.do("GET whole.test/a?fresh=latest").is(200, "0").with("Cache-Status", "freshet; fwd=stale; fwd-status=304")
	for _, ask := range [][]string{
		{"/ipns/NAME/a?fresh=latest"}, {"whole.test/a?max-age=0"}, {"NAME.ipns.localhost/a?max-age=1ms"}, {"whole.test/a", "Freshet-Fresh", "latest"}, {"latest.test/a"},
	} {
		old := strconv.FormatInt(edition.Add(1)-1, 10)
		f.do("GET whole.test/a").is(200, old).with("Cache-Control", anHour+", immutable")
		f.do("GET whole.test/a?max-age=1h").is(200, old)
		time.Sleep(2 * time.Millisecond)
		// A cache on the way must not answer the next such request by itself.
		f.do("GET "+ask[0], ask[1:]...).is(200, fmt.Sprint(edition.Load())).with("Cache-Control", "no-cache, "+anHour+", immutable")
	}
	edition.Store(9)
	f.purge("/b")
	f.do("GET whole.test/a").is(200, "5").with("Freshet-Version", "3")
	f.purge("/a")
	f.do("GET whole.test/a?min-version=4").is(200, "9").with("Freshet-Version", "4")
	f.do("GET whole.test/a?min-version=5").says(504, "version")
	f.do("GET whole.test/a", "Freshet-Version", "4").says(400, "earlier versions are not kept")
	f.do("GET whole.test/a", "Freshet-Fresh", "bread").says(400, "bread")
}

func TestBrokenBodyNeverLooksWhole(t *testing.T) {
	body := noise(2*blockSize + 10)
	var mended atomic.Bool
	proceed := make(chan struct{})
	f := newFronted(t, underBase, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Cache-Control", r.URL.Query().Get("control"))
		if r.URL.Query().Has("sized") {
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		}
		if _, _ = io.WriteString(w, body[:len(body)-1]); mended.Load() {
			_, _ = io.WriteString(w, body[len(body)-1:])
			return
		}
		w.(http.Flusher).Flush()
		select {
		case <-proceed:
		case <-r.Context().Done():
		}
		panic(http.ErrAbortHandler)
	})
	targets := []string{"/a?control=max-age%3D99", "/a?control=max-age%3D99&sized", "/a?control=private", "/a?control=private&sized"}
	for _, target := range targets {
		response := must(f.transport.RoundTrip(must(http.NewRequest(http.MethodGet, "http://"+f.address+"/ipns/"+f.name+target, nil)))) //nolint:bodyclose // it is, below
		must(io.ReadFull(response.Body, make([]byte, 1)))                                                                               // while the origin is still sending
		proceed <- struct{}{}
		if _, err := io.Copy(io.Discard, response.Body); err == nil {
			t.Errorf("%s ended as if it were whole", target)
		}
		response.Body.Close()
	}
	close(proceed)
	for _, target := range targets {
		if status, err := f.sendRaw("GET "+target+" HTTP/1.0", "whole.test"); status == http.StatusOK && err == nil {
			t.Errorf("%s ended as if it were whole over HTTP/1.0", target)
		}
	}
	mended.Store(true)
	for _, target := range targets {
		f.do("GET whole.test"+target).is(200, body)
	}
}
