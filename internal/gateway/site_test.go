package gateway

import (
	"strings"
	"testing"
	"time"
)

func newSites(t *testing.T, only bool) *node {
	n := newNode(t, map[string]string{"secret": "secret"})
	above := n.root().String()
	n.publish(map[string]string{
		"secret": "secret", "index.html": "top", "www/index.html": "home", "www/lost.html": "lost", "www/d/a <b>#.txt": "a", "www/evil.test/a": "",
		"www/_redirects": "/old/* /:splat 302\n/app/* /index.html 200\n/out /../" + above + "/secret 200\n/gone /../" + above + "/secret 404\n/* /lost.html 404\n",
	})
	sites := must(ParseSites(map[string]string{
		"Example.org.": "site/www", "bücher.example": n.name, "fixed.test:80": n.root().String() + "/www",
		"soon.test": "later", "moved.test": "site/absent", "first.test": "ipns://" + n.name + "?version=1",
	}))
	n.serve(sites.Before(New(n, time.Minute), only))
	return n
}

func TestSites(t *testing.T) {
	n := newSites(t, false)
	for _, host := range []string{"example.org", "EXAMPLE.org.:8443"} {
		n.do("GET "+host+"/").is(200, "home").with("Freshet-Version", "2").with("Cache-Control", "no-cache")
	}
	n.do("GET xn--bcher-kva.example/").is(200, "top")
	n.do("GET xn--bcher-kva.example/?version=1").says(200, "secret").with("Freshet-Version", "1")
	n.do("GET first.test/secret").is(200, "secret").with("Freshet-Version", "1")
	n.do("GET fixed.test/").is(200, "home").with("Cache-Control", "no-cache").with("Freshet-Version", "")
	n.do("GET soon.test/").says(503, `"later"`)
	n.do("GET moved.test/").says(404, "lacks the site's folder")
	n.do("GET other.test/ipns/NAME/").is(200, "top")

	n.do("GET example.org/d?uri=a%2Fb").says(301, "").with("Location", "/d/?uri=a%2Fb")
	n.do("GET example.org/old/x?uri=y").says(302, "").with("Location", "/x?uri=y")
	n.do("GET example.org/app/route?uri=x", "Accept", "application/json, */*").is(200, "home")
	n.do("GET example.org//evil.test").says(301, "").with("Location", "/evil.test/")
	n.do("GET example.org/old/%5Cevil.test").says(302, "").with("Location", "/%5Cevil.test")
	n.do("GET example.org/lost.html", "Accept", "application/vnd.ipld.raw").is(200, "lost").with("Content-Location", "/lost.html?format=raw")

	page := n.do("GET example.org/d/").says(200, `<a href="./a%20%3Cb%3E%23.txt">a &lt;b&gt;#.txt</a>`)
	if strings.Contains(page.body, "ipfs") {
		t.Errorf("the listing leads out of the site: %s", page.body)
	}
	n.do("GET example.org/d/", "If-None-Match", page.header.Get("Etag")).is(304, "")
}

func TestSitesOnly(t *testing.T) {
	n := newSites(t, true)
	for _, target := range []string{"/", "/ipns/NAME/", "/ipfs/ROOT/", "NAME.ipns.localhost/", "/routing/v1/ipns/NAME", "sub.example.org/"} {
		n.do("GET "+target).says(404, "no site")
		n.do("GET "+target, "X-Forwarded-Host", n.name+".ipns.localhost").says(404, "no site")
	}
	for _, path := range []string{"/secret", "/ipns/NAME/secret", "/ipfs/ROOT/secret", "/routing/v1/ipns/NAME", "/ipfs/?uri=ipns://NAME"} {
		n.do("GET example.org"+path).is(404, "lost")
	}
	n.do("GET example.org/%2e%2e/secret").says(400, `".."`)
	n.do("GET example.org/?format=ipns-record").says(400, "")
	for _, path := range []string{"/out", "/gone"} { // their rules lead out of the site
		n.do("GET example.org"+path).is(404, "lost")
	}
	if tar := n.do("GET example.org/?format=tar").says(200, "home"); strings.Contains(tar.body, "top") {
		t.Error("the archive has a file from above the site")
	}
}

func TestForwardedHost(t *testing.T) {
	n := newSites(t, false)
	const key = "X-Forwarded-Host"
	for _, upstream := range []string{"", "localhost:8080", "backend", "[::1]:80"} {
		n.do("GET "+upstream+"/", key, "fixed.test, Example.org:443").is(200, "home").with("Vary", key+", "+negotiated+", "+guaranteeHeaders)
		n.do("GET "+upstream+"/", key, "xn--bcher-kva.example").is(200, "top")
		n.do("GET "+upstream+"/").says(200, "freshet gateway").with("Vary", key)
	}
	n.do("GET xn--bcher-kva.example/", key, "example.org").is(200, "top")
	n.do("GET gateway.test/", key, "example.org").says(200, "freshet gateway")
}

func TestBadSites(t *testing.T) {
	for _, host := range []string{"", ".", "https://a.test", "a.test/x", "*.a.test", "a b", "a..test", "a.test:x"} {
		if _, err := ParseSites(map[string]string{host: "site"}); err == nil {
			t.Errorf("%q is taken for a host", host)
		}
	}
	if _, err := ParseSites(map[string]string{"BÜCHER.test": "a", "xn--bcher-kva.test.": "b"}); err == nil {
		t.Error("one host has two sites")
	}
}
