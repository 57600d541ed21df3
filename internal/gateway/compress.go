package gateway

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/site"
)

const (
	// minCompressed is the smallest file to compress. A smaller one fits a packet as it is.
	minCompressed = 1 << 10
	// maxCompressed is the largest. Past it, a known length and resuming matter more.
	maxCompressed = 64 << 20
	// maxStreamed is how many answers may be compressed on their way to a client, who
	// may be slow. Further ones go out plain.
	maxStreamed = 16
	// maxPacked is how many small files may be being compressed in memory. Further ones wait.
	maxPacked = 4
	// zstdWindow is how far back zstd looks, which sets the memory of both ends.
	zstdWindow = 256 << 10
)

// encoder is what gzip's and zstd's writers have in common.
type encoder interface {
	io.WriteCloser
	Reset(to io.Writer)
}

// coding is a Content-Encoding.
type coding struct {
	name string
	idle sync.Pool // of encoders
}

// codings is in order of preference.
var codings = []*coding{
	{name: "zstd", idle: sync.Pool{New: func() any {
		// It fails only for bad options.
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(zstdWindow), zstd.WithLowerEncoderMem(true))
		return e
	}}},
	{name: "gzip", idle: sync.Pool{New: func() any { return gzip.NewWriter(nil) }}},
}

// codingFor returns the coding that a request likes best, or nil for none. A range is
// always of the plain bytes.
func codingFor(r *http.Request) (best *coding) {
	if r.Header.Get("Range") != "" {
		return nil
	}
	accept := strings.Join(r.Header.Values("Accept-Encoding"), ",")
	plain, most := quality(accept, "identity"), 0.0
	for _, c := range codings {
		if q := quality(accept, c.name, "*"); q > most && q >= plain {
			best, most = c, q
		}
	}
	return best
}

// storedCodings is those that a site may have beside a file, in order of preference.
var storedCodings = []struct{ name, suffix string }{{"br", ".br"}, {"zstd", ".zst"}, {"gzip", ".gz"}}

// precompressed returns the copy of a file that a request likes best, if the site has one.
func precompressed(ctx context.Context, r *http.Request, tree *site.Tree, file site.Place) (best site.Place, coding string, _ error) {
	if r.Header.Get("Range") != "" {
		return nil, "", nil
	}
	accept := strings.Join(r.Header.Values("Accept-Encoding"), ",")
	plain, most := quality(accept, "identity"), 0.0
	for _, c := range storedCodings {
		if q := quality(accept, c.name, "*"); q > most && q >= plain {
			at, err := tree.Beside(ctx, file, c.suffix)
			if err != nil && !errors.Is(err, content.ErrUnsupported) {
				return nil, "", err
			}
			if at != nil {
				best, coding, most = at, c.name, q
			}
		}
	}
	return best, coding, nil
}

func (c *coding) take(to io.Writer) encoder {
	e := c.idle.Get().(encoder)
	e.Reset(to)
	return e
}

func (c *coding) giveBack(e encoder) {
	e.Reset(io.Discard)
	c.idle.Put(e)
}

// tag is the ETag of the compressed form. It is weak, since another release may
// compress to other bytes.
func (c *coding) tag(etag string) string {
	return "W/" + strings.TrimSuffix(etag, `"`) + "." + c.name + `"`
}

// untag puts the plain ETags, which boxo knows, in a list of compressed ones.
func (c *coding) untag(etags string) string { return strings.ReplaceAll(etags, "."+c.name+`"`, `"`) }

// compressor bounds the encoders that a gateway has in use.
type compressor struct {
	streamed *semaphore.Weighted
	packed   chan struct{}
}

func newCompressor() compressor {
	return compressor{semaphore.NewWeighted(maxStreamed), make(chan struct{}, maxPacked)}
}

func (z compressor) pack(c *coding, data []byte) []byte {
	z.packed <- struct{}{}
	defer func() { <-z.packed }()
	var packed bytes.Buffer
	e := c.take(&packed)
	defer c.giveBack(e)
	_, _ = e.Write(data) // to memory
	_ = e.Close()
	return packed.Bytes()
}

// isText reports whether files of a type shrink enough to be worth compressing.
func isText(contentType string) bool {
	kind, _, _ := strings.Cut(contentType, ";")
	return strings.HasPrefix(kind, "text/") || strings.HasSuffix(kind, "json") || strings.HasSuffix(kind, "+xml") ||
		kind == "application/xml" || kind == "application/yaml" || kind == "application/wasm" ||
		kind == "application/vnd.apple.mpegurl" || kind == "font/ttf" || kind == "font/otf"
}

// compresses reports whether the body is one to compress, for a client that can take it.
// Blocks, archives and records have no fileType, and so stay byte for byte.
func (w *response) compresses() bool {
	if w.coding == nil || w.storedAs != "" || w.status != http.StatusOK {
		return false
	}
	return w.isListing() || isText(w.fileType) && minCompressed <= w.length() && w.length() <= maxCompressed
}

// packs reports whether the body is to be compressed in one piece, so that it has a
// length and can be a cached response.
func (w *response) packs() bool {
	return w.compresses() && !w.isListing() && w.length() <= maxCachedBody
}

// encode starts the compression, if there is to be any, and returns the header to send.
// The response's own goes on describing what boxo writes.
func (w *response) encode() http.Header {
	h := w.header
	if w.status == http.StatusNotModified && w.coding != nil {
		if tag := w.coding.tag(h.Get("Etag")); strings.Contains(w.offered, strings.TrimPrefix(tag, "W/")) {
			h.Set("Etag", tag)
		}
	}
	if !w.compresses() {
		return h
	}
	h = h.Clone()
	h.Del("Content-Length")
	switch {
	case w.call.request.Method == http.MethodHead:
	case w.packs():
		w.held = w.compressor.pack(w.coding, w.held)
		w.written = int64(len(w.held))
		h.Set("Content-Length", strconv.Itoa(len(w.held)))
	case w.compressor.streamed.TryAcquire(1):
		w.encoder = w.coding.take(w.client)
	default:
		return w.header
	}
	h.Del("Accept-Ranges")
	h.Set("Content-Encoding", w.coding.name)
	h.Set("Etag", w.coding.tag(h.Get("Etag")))
	return h
}

// dropEncoder ends a compression, finished or not.
func (w *response) dropEncoder() {
	if w.encoder != nil {
		w.coding.giveBack(w.encoder)
		w.compressor.streamed.Release(1)
	}
}
