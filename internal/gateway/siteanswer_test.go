package gateway

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/names"
)

// origins are the hosts at which a node's tree is a site.
var origins = []string{"a.test", "NAME.ipns.localhost", "ROOT.ipfs.localhost"}

func newSite(t *testing.T, opts SiteOptions, files map[string]string) *node {
	n := newNode(t, files)
	sites := must(ParseSites(map[string]string{"a.test": "site", "sub.test": "site/latest"})).Before(New(n, time.Minute), false)
	n.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		sites.ServeHTTP(w, r.WithContext(WithSiteOptions(r.Context(), opts)))
	}))
	return n
}

var linked = map[string]string{
	"v2/app.txt": "app", "v2/up.txt": "-> ../top.txt", "top.txt": "top", "latest": "-> v2", "chain.css": "-> latest/../latest/app.txt",
	"docs/index.html": "-> ../top.txt", "absolute": "-> /top.txt", "out": "-> ../top.txt", "loop": "-> loop", "dangling": "-> nothing",
	"hidden/index.html": "-> nothing", "self": "-> .",
}

func TestLinksOnASite(t *testing.T) {
	n := newSite(t, SiteOptions{}, linked)
	for _, host := range origins {
		n.do("GET "+host+"/latest/app.txt").is(200, "app")
		n.do("GET "+host+"/latest/up.txt", "Range", "bytes=1-").is(206, "op")
		n.do("GET "+host+"/chain.css").is(200, "app").with("Content-Type", "text/css; charset=utf-8")
		n.do("GET "+host+"/latest").is(301, "").with("Location", "/latest/")
		n.do("GET "+host+"/latest/").says(200, "app.txt")
		n.do("GET "+host+"/docs/").is(200, "top").with("Content-Type", "text/html")
		n.do("GET "+host+"/latest/app.txt?format=raw").is(200, "app")
		for _, path := range []string{"/absolute", "/out", "/loop", "/dangling", "/hidden/", strings.Repeat("/self", 41) + "/top.txt"} {
			n.do("GET "+host+path).says(404, "")
		}
	}
	n.do("GET sub.test/app.txt").is(200, "app")
	n.do("GET sub.test/up.txt").says(404, "")
	n.do("GET sub.test/up.txt/?format=tar").says(200, "../top.txt")
}

func TestAPathThroughALink(t *testing.T) {
	n := newNode(t, linked)
	for _, root := range []string{"/ipfs/ROOT", "/ipns/NAME"} {
		n.do("GET "+root+"/latest").is(200, "v2").with("Content-Type", "inode/symlink")
		n.do("GET "+root+"/latest/up.txt").is(200, "../top.txt").with("Content-Type", "inode/symlink")
		for _, headers := range [][]string{nil, {"If-None-Match", `"other"`}} {
			n.do("GET "+root+"/self/latest/app.txt", headers...).is(200, "app").with("Content-Type", "text/plain; charset=utf-8")
			n.do("GET "+root+"/latest/", headers...).says(200, "app.txt")
			n.do("GET "+root+"/docs/", headers...).is(200, "top").with("Content-Type", "text/html")
			n.do("HEAD "+root+"/latest/", headers...).is(200, "").with("Content-Type", "text/html")
		}
		n.do("GET "+root+"/hidden/").says(422, "")
		n.do("GET "+root+"/latest/app.txt?format=raw").is(200, "app")
		n.do("GET "+root+"/latest/app.txt?format=tar").says(200, "app")
		n.do("GET "+root+"/latest/app.txt?format=car").says(200, "latest")
		for _, path := range []string{"/out/", "/out/x", "/absolute/x", "/loop/x", "/latest/absent"} {
			n.do("GET "+root+path).says(404, "")
		}
	}
}

func TestRevalidationGetsWhatAFirstVisitDoes(t *testing.T) {
	n := newSite(t, SiteOptions{}, map[string]string{
		"_redirects": "odd\n/app/* /app.html 200\n/data /d.json 200\n/gone /gone.txt 410\n/old /about 301!\n",
		"app.html":   "app", "d.json": "1", "gone.txt": "gone", "404.html": "lost", "about.html": "about", "old": "old",
	})
	for _, host := range origins {
		lifetime := "no-cache"
		if strings.HasPrefix(host, "ROOT") {
			lifetime = "public, max-age=29030400, immutable"
		}
		for _, c := range []struct {
			path       string
			status     int
			body, kind string
		}{
			{"/app/x.js", 200, "app", "text/html"},
			{"/data", 200, "1", "application/json"},
			{"/about", 200, "about", "text/html"},
			{"/gone", 410, "gone", "text/plain; charset=utf-8"},
			{"/x.png", 404, "lost", "text/html"},
		} {
			line := "GET " + host + c.path
			etag := n.do(line).is(c.status, c.body).with("Content-Type", c.kind).with("Cache-Control", lifetime).header.Get("Etag")
			n.do(line, "If-None-Match", `"other"`).is(c.status, c.body).with("Content-Type", c.kind).with("Etag", etag)
			if c.status == 200 {
				n.do(line, "If-None-Match", etag).is(304, "").with("Cache-Control", lifetime)
			} else {
				n.do(line, "If-None-Match", etag, "Range", "bytes=1-").is(c.status, c.body).with("Content-Type", c.kind)
			}
			if etag == "" || !n.replayed(line) {
				t.Errorf("%s has the ETag %q, or is not answered from memory", line, etag)
			}
			n.do(line).is(c.status, c.body)
		}
		n.do("GET "+host+"/old?a=b").is(301, "").with("Location", "/about?a=b")
	}
}

func TestASitesOwnQuery(t *testing.T) {
	files := map[string]string{"a.js": "1", "d/x": "x"}
	n, plain := newSite(t, SiteOptions{}, files), newSite(t, SiteOptions{PlainQueries: true}, files)
	for _, n := range []*node{n, plain} {
		n.publish(map[string]string{"a.js": "2", "d/x": "x"})
		for _, query := range []string{"version=1.2.3", "fresh=1", "max-age=old", "min-version=%zz", "format=webp", "format=json", "uri=ipfs://x", "version="} {
			n.do("GET a.test/a.js?"+query).is(200, "2")
			n.do("GET a.test/d?"+query).is(301, "").with("Location", "/d/?"+query)
		}
		n.do("GET a.test/a.js?version=1.2", "Freshet-Version", "1").is(200, "1")
		n.do("GET a.test/a.js", "Freshet-Version", "1.2").says(400, "version")
		n.do("GET /ipns/NAME/a.js?version=1.2").says(400, "version")
	}
	n.do("GET a.test/a.js?fresh=1&version=1").is(200, "1")
	n.do("GET a.test/a.js?filename=b.txt").with("Content-Type", "text/plain; charset=utf-8")
	plain.do("GET a.test/a.js?version=1&format=tar&filename=b.txt").is(200, "2").with("Content-Disposition", "")
}

func TestNoListings(t *testing.T) {
	n := newSite(t, SiteOptions{NoListings: true}, map[string]string{"d/secret": "x", "e/index.html": "e", "404.html": "lost"})
	for _, path := range []string{"/", "/d", "/d/"} {
		n.do("GET a.test"+path).is(404, "lost")
	}
	for _, path := range []string{"/d/?format=tar", "/d?format=raw", "/d/absent?format=car"} {
		n.do("GET a.test"+path).says(404, "no listings")
	}
	n.do("GET a.test/d/secret?format=car").says(404, "no listings")
	n.do("GET a.test/d/secret?format=raw").is(200, "x")
	n.do("GET a.test/e/").is(200, "e")
}

const forAYear = "max-age=31536000, immutable"

func TestHeadersFile(t *testing.T) {
	n := newSite(t, SiteOptions{}, map[string]string{
		"_headers": "/assets/*\n Cache-Control: " + forAYear + "\n Content-Length: 1\n/*\n Access-Control-Allow-Origin: *\n Vary: Cookie\n" +
			"/feed\n Content-Type: application/atom+xml\n",
		"_redirects": "/assets/app/* /index.html 200\n", "assets/a.js": "script", "assets/away.js": "away", "index.html": "home", "404.html": "lost", "feed": "f",
	})
	n.lose(keyOf("away"))
	const cors = "Access-Control-Allow-Origin"
	a := n.do("GET a.test/assets/a.js").is(200, "script").with("Cache-Control", forAYear).with(cors, "*")
	a.with("Vary", negotiated+", "+guaranteeHeaders+", Cookie")
	n.do("GET a.test/assets/a.js", "If-None-Match", a.header.Get("Etag")).is(304, "").with("Cache-Control", forAYear).with(cors, "*")
	n.do("GET a.test/feed").with("Content-Type", "application/atom+xml")
	for path, status := range map[string]int{"b.js": 404, "app/b.js": 200, "away.js": 504, "a.js?fresh=latest": 200} {
		n.do("GET a.test/assets/"+path).says(status, "").with("Cache-Control", "no-cache").with(cors, "*")
	}
	n.do("GET /ipns/NAME/assets/a.js").with("Cache-Control", "no-cache").with(cors, "")

	// A page is never sent without its policy.
	n.publish(map[string]string{"_headers": "/*\n X-Frame-Options: DENY", "index.html": "home"})
	n.lose(keyOf("/*\n X-Frame-Options: DENY"))
	n.do("GET a.test/").says(504, "_headers")
}

func TestPrecompressed(t *testing.T) {
	long := noise(2 * minCompressed)
	n := newSite(t, SiteOptions{}, map[string]string{
		"a.js": "plain", "a.js.br": long, "a.js.zst": "zstd", "a.js.gz": "gzip", "page": "<html>", "page.gz": "gzip", "b.svgz": long,
		"link.js": "-> a.js", "404.html": "lost", "404.html.br": "br",
	})
	for accept, want := range map[string][2]string{
		"gzip, deflate, br, zstd": {"br", long}, "gzip, zstd": {"zstd", "zstd"}, "br;q=0.5, gzip": {"gzip", "gzip"}, "identity": {"", "plain"},
	} {
		for _, path := range []string{"/a.js", "/link.js"} {
			a := n.do("GET a.test"+path, "Accept-Encoding", accept).is(200, want[1]).with("Content-Encoding", want[0]).with("Content-Type", "text/javascript; charset=utf-8")
			n.do("GET a.test"+path, "Accept-Encoding", accept, "If-None-Match", a.header.Get("Etag")).is(304, "").with("Etag", a.header.Get("Etag"))
		}
	}
	n.do("GET a.test/a.js", "Accept-Encoding", "br", "Range", "bytes=1-").is(206, "lain").with("Content-Encoding", "")
	n.do("GET a.test/page", "Accept-Encoding", "gzip").is(200, "gzip").with("Content-Type", "text/html")
	n.do("GET a.test/a.js.gz", "Accept-Encoding", "gzip").is(200, "gzip").with("Content-Encoding", "")
	n.do("GET a.test/b.svgz", "Accept-Encoding", "zstd, gzip").is(200, long).with("Content-Encoding", "gzip").with("Content-Type", "image/svg+xml")
	n.do("GET a.test/absent", "Accept-Encoding", "br").is(404, "br").with("Content-Encoding", "br")
}

func TestDeployGrace(t *testing.T) {
	n := newSite(t, SiteOptions{DeployGrace: time.Hour}, map[string]string{
		"1.js": "1", "page.html": "page", "recalled.js": "bad", "never.js": "never", "_redirects": "/never.js /page.html 404!",
	})
	n.publish(map[string]string{"2.js": "2"})
	n.publish(map[string]string{"index.html": "app", "_redirects": "/recalled.js /index.html 410\n/* /index.html 200"})
	n.do("GET a.test/1.js").is(200, "1").with("Freshet-Version", "1").with("Content-Type", "text/javascript; charset=utf-8")
	n.do("GET a.test/2.js").is(200, "2").with("Freshet-Version", "2")
	n.do("GET a.test/recalled.js").is(410, "app")
	for _, path := range []string{"/page.html", "/page", "/never.js", "/1.js?version=3", "/1.js?min-version=2", "/1.js?fresh=latest"} {
		n.do("GET a.test"+path).is(200, "app").with("Freshet-Version", "3")
	}
	if !n.replayed("GET a.test/1.js") {
		t.Error("an asset in its grace is not answered from memory")
	}

	resign := func(number, oldest uint64, at time.Time) {
		n.mu.Lock()
		defer n.mu.Unlock()
		n.versions = append(n.versions[:number-1], must(names.Sign(n.key, number, n.root(), n.Peer(), oldest, at)))
	}
	resign(4, 2, time.Now())
	n.do("GET a.test/1.js").is(200, "app")
	n.do("GET a.test/2.js").is(200, "2")
	resign(5, 1, time.Now().Add(-time.Hour))
	n.do("GET a.test/2.js").is(200, "app")
}

func TestACachedResponseEndsWithItsGrace(t *testing.T) {
	n := newNode(t, map[string]string{"1.js": "1"})
	n.publish(map[string]string{"2.js": "2"})
	g := New(n, time.Minute).(*gateway)
	n.serve(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		g.ServeHTTP(w, r.WithContext(WithSiteOptions(r.Context(), SiteOptions{DeployGrace: time.Hour})))
	}))
	n.replayed("GET NAME.ipns.localhost/1.js")
	g.responses.mu.Lock()
	_, a, _ := g.responses.byUse.GetOldest()
	if want := n.versions[1].Time.Add(time.Hour); !a.expires.Equal(want) {
		t.Errorf("it is kept until %v, want %v", a.expires, want)
	}
	a.expires = time.Unix(1, 0)
	g.responses.mu.Unlock()
	if n.do("GET NAME.ipns.localhost/1.js"); len(n.takeReads()) == 0 {
		t.Error("it is replayed after that")
	}
}

func TestARuleForPlainHTTPIsNotForTLS(t *testing.T) {
	n := newNode(t, map[string]string{"a.txt": "a", "_redirects": "http://a.test/* https://b.test/:splat 301!"})
	sites := must(ParseSites(map[string]string{"a.test": "site"})).Before(New(n, time.Minute), false)
	for url, want := range map[string]int{"http://a.test/a.txt": 301, "https://a.test/a.txt": 200} {
		w := httptest.NewRecorder()
		if sites.ServeHTTP(w, httptest.NewRequest(http.MethodGet, url, nil)); w.Code != want {
			t.Errorf("%s: status %d, want %d", url, w.Code, want)
		}
	}
}
