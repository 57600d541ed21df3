package gateway

import (
	"cmp"
	"io"
	"net/http"
	gopath "path"
	"strings"

	"github.com/gabriel-vasile/mimetype"
	"github.com/ipfs/boxo/path"
)

// sniffLength is how much of a file's first block decides its type, if its name does not.
const sniffLength = 3072

// typeByExtension stands in for the mime package, whose answers differ from one
// machine to the next. HTML has no charset, so that a page can declare its own.
var typeByExtension = map[string]string{
	".atom":        "application/atom+xml",
	".avif":        "image/avif",
	".css":         "text/css; charset=utf-8",
	".csv":         "text/csv; charset=utf-8",
	".gif":         "image/gif",
	".gz":          "application/gzip",
	".htm":         "text/html",
	".html":        "text/html",
	".ico":         "image/vnd.microsoft.icon",
	".jpeg":        "image/jpeg",
	".jpg":         "image/jpeg",
	".js":          "text/javascript; charset=utf-8",
	".json":        "application/json",
	".m3u8":        "application/vnd.apple.mpegurl",
	".map":         "application/json",
	".md":          "text/markdown; charset=utf-8",
	".mjs":         "text/javascript; charset=utf-8",
	".mp3":         "audio/mpeg",
	".mp4":         "video/mp4",
	".ogg":         "audio/ogg",
	".otf":         "font/otf",
	".pdf":         "application/pdf",
	".png":         "image/png",
	".rss":         "application/rss+xml",
	".svg":         "image/svg+xml",
	".tar":         "application/x-tar",
	".ttf":         "font/ttf",
	".txt":         "text/plain; charset=utf-8",
	".vtt":         "text/vtt; charset=utf-8",
	".wasm":        "application/wasm",
	".wav":         "audio/wav",
	".webm":        "video/webm",
	".webmanifest": "application/manifest+json",
	".webp":        "image/webp",
	".woff":        "font/woff",
	".woff2":       "font/woff2",
	".xhtml":       "application/xhtml+xml",
	".xml":         "application/xml",
	".yaml":        "application/yaml",
	".yml":         "application/yaml",
	".zip":         "application/zip",
}

// fileName returns the name that decides the type of the file at p.
func fileName(r *http.Request, p path.ImmutablePath) string {
	name := r.URL.Path // all that is left of it, once boxo has resolved p to a CID
	if len(p.Segments()) > 2 {
		name = p.String()
	}
	return cmp.Or(r.URL.Query().Get("filename"), gopath.Base(name))
}

// contentType opens the file only if its name does not tell.
func contentType(name string, open func() io.ReadCloser) (string, error) {
	if known, ok := typeByExtension[strings.ToLower(gopath.Ext(name))]; ok {
		return known, nil
	}
	file := open()
	defer file.Close()
	// One read gives one block's bytes, however few, and fetches no other.
	start := make([]byte, sniffLength)
	n, err := file.Read(start)
	if err != nil && err != io.EOF {
		return "", err
	}
	sniffed := mimetype.Detect(start[:n])
	if sniffed.Is("text/html") {
		return "text/html", nil
	}
	return sniffed.String(), nil
}

// firstBytes is the span of a file that is sniffed.
func firstBytes(size int64) (from, to int64) { return 0, min(size, sniffLength) }
