package gateway

import (
	"archive/tar"
	"fmt"
	"io"
	"mime"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestPathAndSubdomainForms(t *testing.T) {
	n := newNode(t, map[string]string{"index.html": "home", "a b/é#.txt": "deep", "empty": ""})
	for _, base := range []string{"/ipns/NAME", "localhost:8080/ipns/NAME", "example.org/ipns/NAME", "NAME.ipns.localhost:8080", "NAME.IPNS.localhost", "NAME.ipns.localhost.:80"} {
		n.do("GET "+base+"/").is(200, "home").with("Content-Type", "text/html").with("Freshet-Version", "1").with("Cache-Control", "no-cache")
		n.do("GET "+base+"/a%20b/%C3%A9%23.txt").is(200, "deep")
		n.do("HEAD "+base+"/").is(200, "").with("Content-Length", "4")
		n.do("GET "+base+"/empty").is(200, "").with("Content-Length", "0")
	}
	if want := n.versions[0].Record.Publisher; n.publisher != want {
		t.Errorf("blocks were asked of %v, want %v", n.publisher, want)
	}
	for _, base := range []string{"localhost/ipfs/ROOT", "ROOT.ipfs.localhost:1"} {
		n.do("GET "+base+"/?version=x").is(200, "home").with("Freshet-Version", "").with("Cache-Control", "public, max-age=29030400, immutable")
	}
	if n.publisher != overlay.Nobody {
		t.Errorf("blocks under a CID were asked of %v", n.publisher)
	}
	n.do("GET /ipfs/bafkqaaa").is(200, "")
	n.do("GET /ipfs/?uri=ipns://NAME/a").says(301, "").with("Location", "/ipns/"+n.name+"/a")
}

func TestRefusals(t *testing.T) {
	n := newNode(t, map[string]string{"a": "a"})
	n.do("GET /").says(200, "/ipns/NAME/path").with("Content-Type", "text/plain; charset=utf-8")
	n.do("GET /favicon.ico").says(404, "try /ipns/")
	n.do("OPTIONS /ipns/NAME/").is(200, "").with("Allow", "GET, HEAD, OPTIONS")
	n.do("PUT /ipns/NAME/a").says(405, "read-only").with("Allow", "GET, HEAD, OPTIONS")
	n.do("GET /ipns/NAMEx/").says(400, "damaged name")
	n.do("GET /ipns/").says(400, "not a name")
	n.do("GET /ipns/example.org/").says(400, "DNSLink")
	n.do("GET example-org.ipns.localhost/").says(400, "DNSLink")
	n.do("GET /ipfs/ROOTx").says(400, "damaged CID")
	n.do("GET nonsense.ipfs.localhost/").says(400, "not a CID")
	n.do("GET NAME.ipns.localhost/..%2f..%2fipfs/ROOT/a").says(400, `".."`)
	n.do("GET /ipns/NAME/"+strings.Repeat("a/", maxPath)).says(414, "4096 bytes")
	n.do("GET /ipfs/f01551e20"+strings.Repeat("ab", 32)).says(501, "SHA-256")
	if len(n.guarantees) > 0 {
		t.Errorf("refused requests resolved the name %d times", len(n.guarantees))
	}
}

func TestAbsentPaths(t *testing.T) {
	n := newNode(t, map[string]string{"a/small": "x", "big": noise(2 * blockSize)})
	for _, path := range []string{"nothing", "a/nothing/more", "a/small/more", "big/more", "nothing?format=raw", "nothing?format=tar"} {
		n.do("GET /ipns/NAME/"+path).says(404, "no link named").with("Freshet-Version", "1").with("Cache-Control", "no-cache")
		n.do("HEAD NAME.ipns.localhost/"+path).is(404, "").with("Freshet-Version", "1")
	}
}

func TestRevalidation(t *testing.T) {
	n := newNode(t, map[string]string{"index.html": "one", "same.txt": "same"})
	home := n.do("GET /ipns/NAME/").with("Last-Modified", "").header.Get("Etag")
	same := n.do("GET /ipns/NAME/same.txt").header.Get("Etag")
	n.do("GET /ipns/NAME/", "If-None-Match", home).is(304, "").with("Freshet-Version", "1").with("Cache-Control", "no-cache")

	n.publish(map[string]string{"index.html": "two", "same.txt": "same"})
	n.do("GET /ipns/NAME/", "If-None-Match", home).is(200, "two").with("Freshet-Version", "2")
	n.do("GET /ipns/NAME/", "If-Modified-Since", "Fri, 01 Jan 2100 00:00:00 GMT").is(200, "two")
	n.do("GET /ipns/NAME/same.txt", "If-None-Match", same).is(304, "").with("Freshet-Version", "2")
	if len(n.guarantees) != 6 {
		t.Errorf("6 requests resolved the name %d times", len(n.guarantees))
	}
}

func TestGuarantees(t *testing.T) {
	n := newNode(t, map[string]string{"d/index.html": "one"})
	n.publish(map[string]string{"d/index.html": "two"})
	n.do("GET /ipns/NAME/d/?version=1").is(200, "one").with("Freshet-Version", "1").with("Vary", "Accept, Accept-Encoding, "+guaranteeHeaders)
	n.do("GET NAME.ipns.localhost/d/", "Freshet-Version", "1").is(200, "one")
	n.do("GET /ipns/NAME/d/?fresh=latest", "Freshet-Fresh", "latest", "Freshet-Min-Version", "2").is(200, "two")
	n.do("GET /ipns/NAME/d?max-age=1%6d&x=%2F").says(301, "").with("Location", "/ipns/"+n.name+"/d/?max-age=1%6d&x=%2F").with("Cache-Control", "no-cache")

	n.do("GET /ipns/NAME/?fresh=now").says(400, "try any, session or latest")
	n.do("GET /ipns/NAME/?fresh=latest;x=1").says(400, "try any, session or latest")
	n.do("GET /ipns/NAME/", "Freshet-Max-Age", "soon").says(400, "try a duration")
	n.do("GET /ipns/NAME/?fresh=any", "Freshet-Fresh", "latest").says(400, "both")

	want := []overlay.Guarantee{{Version: 1}, {Version: 1}, {Latest: true, MinVersion: 2}, {MaxAge: time.Minute}}
	if !slices.Equal(n.guarantees, want) {
		t.Errorf("got %+v, want %+v", n.guarantees, want)
	}
}

func TestRecordThatPointsBelowItsRoot(t *testing.T) {
	n := newNode(t, map[string]string{"public/a": "inner", "a": "outer"})
	n.versions[0].Path = "public"
	n.do("GET /ipns/NAME/a").is(200, "inner")
}

func TestContentTypes(t *testing.T) {
	must(0, mime.AddExtensionType(".js", "text/plain")) // as on some Windows machines
	page := "<!DOCTYPE html><p>hello"
	n := newNode(t, map[string]string{"a.js": "1", "B.CSS": "2", "c.txt": page, "page": page, "d.js/index.html": "3", "e.odd": "\x00\x01"})
	for path, want := range map[string]string{
		"a.js":                 "text/javascript; charset=utf-8",
		"B.CSS":                "text/css; charset=utf-8",
		"c.txt":                "text/plain; charset=utf-8",
		"page":                 "text/html",
		"d.js/":                "text/html",
		"e.odd":                "application/octet-stream",
		"page?filename=a.wasm": "application/wasm",
	} {
		n.do("GET /ipns/NAME/"+path).with("Content-Type", want)
		n.do("HEAD /ipns/NAME/"+path, "If-None-Match", `"other"`).with("Content-Type", want)
	}
}

func TestRanges(t *testing.T) {
	big := noise(5*blockSize + 10)
	n := newNode(t, map[string]string{"big.zip": big, "ten": "0123456789", "empty": ""})
	etag := n.do("GET /ipns/NAME/big.zip").is(200, big).header.Get("Etag")

	n.takeReads()
	n.do("GET /ipns/NAME/big.zip", "Range", "bytes=2097150-2097153").is(206, big[2097150:2097154]).with("Content-Range", "bytes 2097150-2097153/5242890")
	if reads := n.takeReads(); len(reads) != 4 {
		t.Errorf("read %d blocks, want the folder, the file's own and two leaves", len(reads))
	}
	n.do("GET /ipns/NAME/big.zip", "Range", "bytes=-20", "If-Range", etag).is(206, big[len(big)-20:])
	n.do("GET /ipns/NAME/big.zip", "Range", "bytes=5-", "If-Range", `"an older version"`).is(200, big)
	n.do("GET /ipns/NAME/ten?format=raw", "Range", "bytes=5-", "If-Range", `"an older version"`).is(200, "0123456789")
	n.do("GET /ipns/NAME/ten?format=raw", "Range", "bytes=5-").is(206, "56789")
	n.do("GET /ipns/NAME/ten", "Range", "bytes=-99").is(206, "0123456789")
	n.do("GET /ipns/NAME/ten", "Range", "bytes=50-60,2-3").is(206, "23")
	n.do("GET /ipns/NAME/ten", "Range", "bytes=10-").says(416, "").with("Content-Range", "bytes */10")
	n.do("GET /ipns/NAME/empty", "Range", "bytes=0-").is(200, "")
}

func TestListing(t *testing.T) {
	n := newNode(t, map[string]string{"d/a&lt;'b #.txt": "one", "d/big": noise(2 * blockSize), "d/sub/c": "two"})
	page := n.do("GET /ipns/NAME/d/").says(200, `>a&amp;lt;&#39;b #.txt</a>`).with("Cache-Control", "no-cache")
	// Mirroring tools follow every link, and know a folder by its slash.
	links := strings.Join(regexp.MustCompile(`(href|src)="[^"]*"`).FindAllString(page.body, -1), " ")
	if links != `href="../" href="./a%26lt%3B%27b%20%23.txt" href="./big" href="./sub/"` {
		t.Errorf("the listing has %s", links)
	}
	reads := n.takeReads()
	for _, count := range reads {
		if len(reads) != 4 || count != 1 {
			t.Fatalf("read %v, want the three folders and the root of the large file once each", reads)
		}
	}
	n.do("GET /ipns/NAME/d/", "If-None-Match", page.header.Get("Etag")).is(304, "")
	n.do("HEAD /ipns/NAME/d/big").with("Last-Modified", n.versions[0].Time.UTC().Format(http.TimeFormat))
}

func TestShardedFolder(t *testing.T) {
	n := newNode(t, nil)
	var entries []string
	for i := range 100 {
		entries = append(entries, fmt.Sprintf("file%03d", i))
	}
	n.sign(n.shard(entries))
	n.do("GET /ipns/NAME/file042").is(200, "shared")
	n.do("GET /ipns/NAME/file100").says(404, "no link named")
	page := n.do("GET /ipns/NAME/").says(200, "Index of")
	listed := regexp.MustCompile(`>file\d+<`).FindAllString(page.body, -1)
	if len(listed) != len(entries) || !slices.IsSorted(listed) {
		t.Errorf("listed %v", listed)
	}
}

func TestFormats(t *testing.T) {
	n := newNode(t, map[string]string{"a.txt": "the text"})
	n.do("GET /ipns/NAME/a.txt?format=raw").is(200, "the text").with("Content-Type", "application/vnd.ipld.raw")
	n.do("GET /ipfs/ROOT", "Accept", "application/vnd.ipld.car").says(200, "the text")
	n.do("GET /ipns/NAME?format=ipns-record").is(200, string(n.versions[0].Record.Signed)).with("Freshet-Version", "1").with("Cache-Control", "no-cache")
	etag := n.do("GET /ipns/NAME?format=ipns-record").header.Get("Etag")
	n.do("GET /ipns/NAME?format=ipns-record", "If-None-Match", etag).is(304, "").with("Etag", `"`+strings.Trim(etag, `"`)+`"`)

	archive := tar.NewReader(strings.NewReader(n.do("GET /ipns/NAME/?format=tar").with("Last-Modified", "").body))
	must(archive.Next())
	if name, data := must(archive.Next()).Name, must(io.ReadAll(archive)); name != n.root().String()+"/a.txt" || string(data) != "the text" {
		t.Errorf("the archive has %s: %q", name, data)
	}
}

func TestRedirectsFile(t *testing.T) {
	lost := noise(2 * maxHeld)
	n := newNode(t, map[string]string{"_redirects": "/old /new 302\n/app/* /app.html 200\n/* /404.html 404\n", "app.html": "app", "404.html": lost})
	n.do("GET NAME.ipns.localhost/old").says(302, "").with("Location", "/new")
	n.do("GET NAME.ipns.localhost/app/route").is(200, "app").with("Content-Type", "text/html")
	n.do("GET NAME.ipns.localhost/other").is(404, lost).with("Freshet-Version", "1")
}

func TestOnlyIfCached(t *testing.T) {
	n := newNode(t, map[string]string{"here": "here", "away": "away"})
	n.lose(keyOf("away"))
	n.do("GET /ipns/NAME/here", "Cache-Control", "only-if-cached").is(200, "here")
	n.do("GET /ipfs/ROOT/away", "Cache-Control", "only-if-cached").says(412, "")
	if n.takeReads()[keyOf("away")] > 0 {
		t.Error("the network was asked")
	}
}
