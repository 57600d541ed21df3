package upstream

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestTargetsArriveByteForByte(t *testing.T) {
	m := newMock(t, func(http.ResponseWriter, *http.Request) {})
	o := open(t, Config{URL: m.URL + "/a%20b/"}, testNetwork())
	for _, target := range []string{
		"/", "/@scope%2Fname", "/@scope%2fname", "/g++_1~2.deb", "/%21x/!y", "/a//b/", "/a;v=1", "/a..b/..c/v1...v2", "/.well-known/x",
		"/x?", "/x?a=../../%zz&b=\\|#", "/[a]|^{b}", "/é", "/100%25", "/%41",
	} {
		get(t, o, target)
		equal(t, "request target", m.take()[0].RequestURI, "/a%20b"+target)
	}
}

func TestTargetsStayInside(t *testing.T) {
	m := newMock(t, scripted)
	for _, registry := range []bool{false, true} {
		o := open(t, Config{URL: m.URL + "/base", Registry: registry}, testNetwork())
		for _, target := range []string{
			"", "x", "@host/", "//host/x", "http://host/", "/..", "/a/../../x", "/%2e%2E/x", "/.%2e?q", "/..%2fx", "/a%2f..%2f..", `/..\x`, `/\host`,
			"/..%5cx", "/..;/x", "/..%3bv/x", "/%252e%252e/x", "/%25%32%65./x", "/..%20/x", "/.%09./x", "/a%00", "/a%2500", "/a\x00", "/..#",
			"/%c0%ae%c0%ae/x", "/%u002e%u002e/x", "/%ef%bc%8e./x", "/a b", "/a?b\r\nX: y", "/%" + strings.Repeat("25", 20) + "2e",
		} {
			if _, _, err := try(t, o, target); !errors.Is(err, ErrOutside) {
				t.Errorf("%q: %v, want ErrOutside", target, err)
			}
		}
	}
	equal(t, "requests", len(m.take()), 0)
}

func TestFields(t *testing.T) {
	m := newMock(t, scripted)
	o := open(t, Config{URL: m.URL, Credentials: login}, testNetwork())
	r, body := get(t, o, script("Connection", "x-hop", "X-Hop", "1", "Keep-Alive", "1", "Alt-Svc", "clear", "Strict-Transport-Security", "max-age=1",
		"Www-Authenticate", "Basic", "Freshet-Cache", "hit", "Set-Cookie", "a=b", "Content-Encoding", "gzip", "Content-Type", "a/b"))
	equal(t, "fields", fmt.Sprint(slices.Sorted(maps.Keys(r.Header))), "[Content-Encoding Content-Type Date Set-Cookie]")
	equal(t, "body", body, "body")
	equal(t, "length", r.Length, 4)
	get(t, o, "/", "Cookie", "c=d", "Authorization", "Bearer a-client's")
	seen := m.take()
	equal(t, "request", fmt.Sprint(seen[1].Header), "map[Authorization:["+loginField+"] User-Agent:[freshet] Via:[1.1 freshet]]")
	equal(t, "connection", seen[1].RemoteAddr, seen[0].RemoteAddr)
}

func TestRedirectsOnTheOriginsHostArePassedOn(t *testing.T) {
	m := newMock(t, scripted)
	o := open(t, Config{URL: m.URL + "/base"}, testNetwork())
	for location, want := range map[string]string{
		"/base/a%2Fb?q=1#f": "/a%2Fb?q=1#f", "next": "/next", m.URL + "/base/": "/",
		"/base//host/x": m.URL + "/base//host/x", "/basement": m.URL + "/basement", "../x": m.URL + "/x", "/base/%2e%2e/x": m.URL + "/base/%2e%2e/x",
		strings.Replace(m.URL, "//", "//user:secret@", 1) + "/x": m.URL + "/x",
	} {
		r, _ := get(t, o, redirectTo(location))
		equal(t, location, r.Header.Get("Location"), want)
		equal(t, "requests", len(m.take()), 1)
	}
}

func TestRedirectsToOtherHostsAreFollowed(t *testing.T) {
	m, other := newMock(t, scripted), newMock(t, scripted)
	o := open(t, Config{URL: m.URL + "/base", Credentials: login}, testNetwork())
	r, _ := get(t, o, redirectTo(strings.Replace(other.URL, "//", "//u:p@", 1)), "Range", "bytes=1-", "If-None-Match", `"a"`)
	equal(t, "status", r.Status, http.StatusOK)
	equal(t, "request", fmt.Sprint(other.take()[0].Header), `map[If-None-Match:["a"] Range:[bytes=1-] User-Agent:[freshet] Via:[1.1 freshet]]`)

	r, _ = get(t, o, redirectTo(other.URL+redirectTo(m.URL+"/base/x")))
	equal(t, "back inside", r.Header.Get("Location"), "/x")
	_, _, err := try(t, o, redirectTo(other.URL+redirectTo(m.URL+"/x?secret-1")))
	wantFailure(t, err, "outside")
	_, _, err = try(t, o, redirectTo("ftp://"+other.Listener.Addr().String()))
	wantFailure(t, err, "no HTTP URL")
	equal(t, "requests", len(m.take()), 4)

	loop := newMock(t, func(w http.ResponseWriter, r *http.Request) { http.Redirect(w, r, "/?secret-1", http.StatusFound) })
	_, _, err = try(t, o, redirectTo(loop.URL))
	wantFailure(t, err, "more than 10")
	equal(t, "followed", len(loop.take()), 10)
}

func TestRedirectsLimitCaching(t *testing.T) {
	m, other := newMock(t, scripted), newMock(t, scripted)
	o := open(t, Config{URL: m.URL}, testNetwork())
	const long = "max-age=900, immutable, stale-if-error=60"
	for _, c := range []struct{ status, field, value, own, want string }{
		{"302", "X", "", long, "max-age=0"},
		{"307", "Cache-Control", "max-age=0, stale-if-error=9", long, "max-age=0, stale-if-error=9"},
		{"302", "Cache-Control", "max-age=5000", long, "max-age=900"},
		{"302", "Cache-Control", "max-age=5000", "private", "private"},
		{"302", "Cache-Control", "private", long, "no-store"},
		{"302", "Set-Cookie", "a=b", long, "no-store"},
		{"301", "X", "", long, long},
		{"308", "Cache-Control", "no-cache", long, "max-age=0"},
	} {
		// With no Date, no age depends on when the test runs.
		to := other.URL + script("Cache-Control", c.own, "Date", "")
		r, _ := get(t, o, script("status", c.status, c.field, c.value, "Date", "", "Vary", "Accept", "Location", to))
		equal(t, fmt.Sprint(c), r.Header.Get("Cache-Control"), c.want)
		equal(t, "Vary", r.Header.Get("Vary"), "Accept")
	}
	r, _ := get(t, o, redirectTo(other.URL+script("status", "304", "Cache-Control", long, "Date", ""), "Cache-Control", "max-age=60", "Age", "20", "Date", ""))
	equal(t, "an aged redirect", r.Header.Get("Cache-Control"), "max-age=40")
}

func TestPublicServersCannotPointToPrivateOnes(t *testing.T) {
	public, storage, private, inner := newMock(t, scripted), newMock(t, scripted), newMock(t, scripted), newMock(t, scripted)
	n := testNetwork(public, storage)
	o := open(t, Config{URL: public.URL}, n)
	for _, to := range []string{private.URL, private.byName(), storage.URL + redirectTo(private.URL)} {
		_, _, err := try(t, o, redirectTo(to))
		wantFailure(t, err, "private address")
	}
	equal(t, "connections to the origin", len(slices.CompactFunc(public.take(), func(a, b *http.Request) bool { return a.RemoteAddr == b.RemoteAddr })), 1)
	equal(t, "private requests", len(private.take()), 0)

	// A private origin may, which leaves a connection in the pool.
	o = open(t, Config{URL: inner.URL}, n)
	get(t, o, redirectTo(private.URL))
	_, _, err := try(t, o, redirectTo(storage.URL+redirectTo(private.URL)))
	wantFailure(t, err, "private address")
	equal(t, "private requests", len(private.take()), 1)
}

func TestProxy(t *testing.T) {
	proxy := newMock(t, scripted) // answers in every host's place
	n := testNetwork()
	n.proxy = func(*http.Request) (*url.URL, error) { return url.Parse(proxy.URL) }
	n.private = func(a netip.AddrPort) bool { return a.Addr().IsLoopback() }
	n.lookup = func(_ context.Context, _, host string) ([]netip.Addr, error) {
		if host == "inner.test" {
			return []netip.Addr{netip.IPv6Loopback()}, nil
		}
		return nil, errors.New("no DNS")
	}
	o := open(t, Config{URL: "http://origin.test/base"}, n)
	get(t, o, "/a|b%2F")
	equal(t, "request target", proxy.take()[0].RequestURI, "http://origin.test/base/a|b%2F")
	get(t, o, redirectTo("http://storage.test/x"))
	equal(t, "followed to", proxy.take()[1].Host, "storage.test")
	for _, host := range []string{"inner.test", "intranet", "a.localhost"} {
		_, _, err := try(t, o, redirectTo("http://"+host))
		wantFailure(t, err, "private address")
	}
	r, _ := get(t, o, redirectTo("https://ORIGIN.test./other"))
	equal(t, "the same host by https", r.Status, http.StatusFound)
	equal(t, "requests", len(proxy.take()), 4)
}

func TestAddressClasses(t *testing.T) {
	for want, addrs := range map[bool]string{
		true:  "127.0.0.2 10.1.1.1 172.16.0.1 192.168.1.1 169.254.1.1 100.64.0.1 0.0.0.0 0.1.1.1 224.0.0.1 :: ::1 fe80::1%a fd00::1 ::ffff:10.0.0.1 64:ff9b::a00:1 2002:a00:1::",
		false: "203.0.113.1 100.128.0.1 172.32.0.1 2001:db8::1 ::ffff:203.0.113.1 64:ff9b::cb00:7101",
	} {
		for a := range strings.FieldsSeq(addrs) {
			equal(t, a, isPrivate(netip.MustParseAddr(a)), want)
		}
	}
}

func TestErrorsGiveNothingAway(t *testing.T) {
	for answer, cause := range map[string]string{
		"secret-1\r\n\r\n": "no valid HTTP", "": "closed the connection",
		"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nshort":                         "closed the connection",
		"HTTP/1.1 200 OK\r\nX: " + strings.Repeat("x", maxHeaderBytes) + "\r\n\r\n": "64 KiB",
	} {
		m := newMock(t, func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			_, _ = io.WriteString(conn, answer)
			_ = conn.Close()
		})
		_, _, err := try(t, open(t, Config{URL: m.URL + "/secret-2", Credentials: login}, testNetwork()), "/?secret-3")
		wantFailure(t, err, cause)
	}
	secure := httptest.NewUnstartedServer(http.NotFoundHandler())
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	_, _, err := try(t, open(t, Config{URL: secure.URL}, testNetwork()), "/")
	wantFailure(t, err, "unknown authority")
}

func TestWaitsEnd(t *testing.T) {
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/body" {
			_ = http.NewResponseController(w).Flush()
		}
		<-r.Context().Done()
	})
	o := open(t, Config{URL: m.URL}, testNetwork())
	ctx, cancel := context.WithCancel(t.Context())
	r, err := o.Get(ctx, "/body", nil)
	cancel()
	if err != nil {
		t.Fatal(err)
	}
	_, err = bufio.NewReader(r.Body).ReadByte()
	equal(t, "cancelled", errors.Is(err, context.Canceled), true)
	_ = r.Body.Close()

	o = open(t, Config{URL: m.URL}, testNetwork())
	o.(*web).client.anywhere.ResponseHeaderTimeout = waitTime / 3000
	_, _, err = try(t, o, "/")
	equal(t, "timed out", errors.Is(err, context.DeadlineExceeded), true)
}
