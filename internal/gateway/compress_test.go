package gateway

import (
	"compress/gzip"
	"io"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
)

// decoded returns the answer with its body as a client would see it.
func (a answer) decoded() answer {
	var r io.Reader = strings.NewReader(a.body)
	switch a.header.Get("Content-Encoding") {
	case "gzip":
		r = must(gzip.NewReader(r))
	case "zstd":
		d := must(zstd.NewReader(r))
		defer d.Close()
		r = d
	}
	a.body = string(must(io.ReadAll(r)))
	return a
}

const acceptEncoding = "Accept-Encoding"

func TestCompression(t *testing.T) {
	files := map[string]string{"small.css": strings.Repeat("a{}\n", 2000), "large.txt": strings.Repeat("line\n", blockSize/4)}
	n := newNode(t, files)
	for name, text := range files {
		url := " /ipns/NAME/" + name
		plain := n.do("GET"+url).is(200, text).with("Content-Encoding", "").header.Get("Etag")
		for _, coding := range []string{"gzip", "zstd"} {
			etag := "W/" + strings.TrimSuffix(plain, `"`) + "." + coding + `"`
			a := n.do("GET"+url, acceptEncoding, coding).with("Content-Encoding", coding).with("Etag", etag)
			if a.decoded().is(200, text); len(a.body) > len(text)/10 {
				t.Errorf("%s: %d bytes", a.request, len(a.body))
			}
			n.do("HEAD"+url, acceptEncoding, coding).is(200, "").with("Content-Encoding", coding).with("Etag", etag).with("Content-Length", "")
			n.do("GET"+url, acceptEncoding, coding, "If-None-Match", etag).is(304, "").with("Etag", etag).with("Vary", a.header.Get("Vary"))
			n.do("GET"+url, acceptEncoding, coding, "If-None-Match", plain).is(304, "").with("Etag", plain)
			n.do("GET"+url, "If-None-Match", etag).is(200, text)
			n.do("GET"+url, acceptEncoding, coding, "Range", "bytes=0-1999").is(206, text[:2000]).with("Content-Encoding", "")
			n.do("GET"+url, acceptEncoding, coding, "Range", "bytes=9-", "If-Range", etag).is(200, text)
		}
	}
	n.do("GET /ipns/NAME/", acceptEncoding, "gzip").with("Content-Encoding", "gzip").decoded().says(200, "</table>")
}

func TestWhatIsCompressed(t *testing.T) {
	text := strings.Repeat("a", minCompressed)
	n := newNode(t, map[string]string{"a.js": text, "tiny.js": text[1:], "a.png": text})
	for accept, want := range map[string]string{
		"gzip, deflate, br, zstd": "zstd", "GZIP": "gzip", "zstd;q=0.5, gzip ; q=0.6": "gzip", "*": "zstd", "zstd;q=0, *": "gzip",
		"gzip;q=0": "", "*;q=0": "", "br": "", "identity, gzip;q=0.5": "", "gzip;q=NaN": "",
	} {
		n.do("GET /ipfs/ROOT/a.js", acceptEncoding, accept).with("Content-Encoding", want).decoded().is(200, text)
	}
	for _, rest := range []string{"/tiny.js", "/a.png", "/a.js?format=raw", "/a.js?format=car", "/a.js?format=tar", "?format=ipns-record"} {
		n.do("GET /ipns/NAME"+rest, acceptEncoding, "gzip").says(200, "").with("Content-Encoding", "")
	}
}

func TestCompressionIsBounded(t *testing.T) {
	text := noise(2 * blockSize)
	n := newNode(t, map[string]string{"a.txt": text, "small.txt": text[:maxCachedBody]})
	g := New(n, time.Minute).(*gateway)
	n.serve(g)
	must(0, g.compressor.streamed.Acquire(t.Context(), maxStreamed))
	n.do("GET /ipfs/ROOT/a.txt", acceptEncoding, "gzip").is(200, text).with("Content-Length", strconv.Itoa(len(text)))
	n.do("GET /ipfs/ROOT/small.txt", acceptEncoding, "gzip").with("Content-Encoding", "gzip")
	g.compressor.streamed.Release(maxStreamed)

	n.lose(keyOf(text[blockSize:]))
	if a := n.do("GET /ipfs/ROOT/a.txt", acceptEncoding, "gzip"); a.err == nil {
		t.Errorf("got %d bytes that look complete", len(a.body))
	}
	must(0, g.compressor.streamed.Acquire(t.Context(), maxStreamed)) // it was given back
}
