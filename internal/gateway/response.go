package gateway

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	ipld "github.com/ipfs/go-ipld-format"
)

// maxHeld is how much of a body is held back, so that an early failure can still
// be a 504. It covers the preamble of a CAR or TAR, which needs no block.
const maxHeld = 4 << 10

// retrySlow is how many seconds a client is asked to give peers that are slow, busy or out of reach.
const retrySlow = "5"

// banner matches the links to outside hosts at the top of boxo's listings.
var banner = regexp.MustCompile(`<a href="https://(docs\.)?ipfs\.tech.*?</a>`)

var errBroken = errors.New("the response has already failed")

// response stands between boxo and the client. boxo sends a status before it
// reads a body, and ends a broken body as it does a whole one.
type response struct {
	client http.ResponseWriter
	call   *call
	header http.Header // apart from the client's, which may have fields for this request alone

	mutable  bool   // the same URL may come to mean other bytes
	fileType string // the Content-Type, if the body is a file

	site       *siteHeaders // nil unless a site's rules were read
	pageStatus int          // of a site's error page, which boxo sends as any other file
	storedAs   string       // the Content-Encoding of a file that the site has compressed

	listed []ipld.Link // of a site's folder, for a page that takes the place of boxo's

	compressor compressor
	coding     *coding // that the client likes best, or nil
	offered    string  // the client's If-None-Match, if there is a coding
	encoder    encoder // nil unless the body is being compressed on its way

	status  int
	held    []byte
	sent    bool  // the status has gone out
	written int64 // by boxo, sent or not

	// These are what went out, for a [reply].
	fields []field
	copied []byte // only of a small file
}

func (w *response) Header() http.Header { return w.header }

func (w *response) WriteHeader(status int) { w.status = cmp.Or(w.status, status) }

func (w *response) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	if w.streamError() != "" {
		return 0, errBroken
	}
	n := len(p)
	w.written += int64(n)
	if w.isListing() {
		if w.listed != nil {
			return n, nil
		}
		p = banner.ReplaceAll(p, nil)
	}
	if !w.sent {
		if len(w.held)+len(p) <= maxHeld || w.isError() || w.packs() {
			w.held = append(w.held, p...)
			return n, nil
		}
		if err := w.release(); err != nil {
			return 0, err
		}
	}
	if err := w.send(p); err != nil {
		return 0, err
	}
	return n, nil
}

// finish ends the response in the way that tells the truth about it.
func (w *response) finish() {
	w.WriteHeader(http.StatusOK)
	broken := w.streamError() != "" || w.isShort()
	if !w.sent {
		// A failure with a whole body was only in reading ahead, and does not count.
		switch f := w.call.failure(); {
		case f != nil && (broken || w.isError()):
			w.replace(f)
		case broken:
			w.replace(&failure{http.StatusInternalServerError, cmp.Or(w.streamError(), "the content is shorter than it says")})
		}
		_ = w.release() // nobody is left to tell
	} else if broken {
		panic(http.ErrAbortHandler)
	}
	if w.encoder != nil {
		_ = w.encoder.Close() // likewise
	}
}

// span returns the part of a file that boxo has promised to the client, which is
// all of it until there is a status.
func (w *response) span(size int64) (from, to int64) {
	if w.status != http.StatusPartialContent {
		return 0, size
	}
	_, _ = fmt.Sscanf(w.Header().Get("Content-Range"), "bytes %d-%d", &from, &to) // boxo wrote it
	return from, to + 1
}

// streamError is how boxo reports a CAR or TAR that broke off.
func (w *response) streamError() string { return w.Header().Get("X-Stream-Error") }

// length is the size that boxo has promised for the body, or else zero.
func (w *response) length() int64 {
	length, _ := strconv.ParseInt(w.Header().Get("Content-Length"), 10, 64)
	return length
}

func (w *response) isShort() bool {
	return w.written < w.length() && w.call.request.Method != http.MethodHead
}

// isError reports whether the body is boxo's wording of an error that a missing
// block could have caused.
func (w *response) isError() bool {
	return (w.status == http.StatusNotFound || w.status >= http.StatusInternalServerError) && w.Header().Get("Content-Length") == ""
}

func (w *response) isListing() bool { return strings.HasPrefix(w.Header().Get("Etag"), `"DirIndex-`) }

// replace turns the answer that is being held into an error.
func (w *response) replace(f *failure) {
	h := w.Header()
	for _, key := range []string{"Accept-Ranges", "Content-Disposition", "Content-Length", "Content-Location", "Content-Range", "X-Stream-Error"} {
		h.Del(key)
	}
	h.Set("Content-Type", "text/plain; charset=utf-8")
	h.Set("X-Content-Type-Options", "nosniff")
	if f.status == http.StatusServiceUnavailable || w.call.unreachable.Load() {
		h.Set("Retry-After", retrySlow)
	}
	w.status, w.held = f.status, []byte(f.reason+"\n")
}

// release sends the status, the headers and what was held of the body.
func (w *response) release() error {
	w.mendHeaders()
	w.fields, w.sent = fieldsOf(w.encode()), true
	writeHeader(w.client, w.sentStatus(), w.fields)
	if len(w.held) == 0 {
		return nil
	}
	return w.send(w.held)
}

// sentStatus is the status that the client sees.
func (w *response) sentStatus() int {
	if w.status == http.StatusOK {
		return cmp.Or(w.pageStatus, w.status)
	}
	return w.status
}

func (w *response) mendHeaders() {
	h := w.Header()
	h.Del("Last-Modified")
	// rclone and lftp ask for a date with HEAD, and without one pass over a changed file of
	// the same size. GET has none, so that no cache takes it for a validator.
	if at := w.call.version.Time; w.call.request.Method == http.MethodHead && w.sentStatus() == http.StatusOK && !at.IsZero() {
		h.Set("Last-Modified", at.UTC().Format(http.TimeFormat))
	}
	// boxo leaves a record's ETag unquoted, and so never finds that it matches.
	if bare := h.Get("Etag"); bare != "" && !strings.HasSuffix(bare, `"`) {
		h.Set("Etag", `"`+bare+`"`)
		if w.status == http.StatusOK && strings.Contains(w.call.request.Header.Get("If-None-Match"), h.Get("Etag")) {
			w.status, w.held = http.StatusNotModified, nil
		}
	}
	if w.mutable || w.status >= http.StatusBadRequest {
		h.Set("Cache-Control", "no-cache")
	}
	switch {
	case w.status >= http.StatusBadRequest:
		h.Del("Etag")
	case w.status < http.StatusMultipleChoices && w.fileType != "":
		h.Set("Content-Type", w.fileType)
	}
	if w.pageStatus != 0 {
		h.Del("Accept-Ranges")
	}
	if w.storedAs != "" && w.status < http.StatusMultipleChoices && w.fileType != "" {
		h.Set("Content-Encoding", w.storedAs)
	}
	mendLocations(h, w.call.request.URL.RawQuery)
	if w.site != nil {
		w.site.addTo(h, w.status)
	}
}

// send writes to the client. Its pace is not the network's fault, so the
// watchdog rests meanwhile.
func (w *response) send(p []byte) error {
	w.call.watchdog.Stop()
	defer w.call.watchdog.Reset(w.call.timeout)
	var to io.Writer = w.client
	if w.encoder != nil {
		to = w.encoder
	}
	if _, err := to.Write(p); err != nil {
		return err
	}
	// Only now, so that a client that stalls holds no second copy.
	if length := w.length(); w.fileType != "" && 0 < length && length <= maxCachedBody {
		w.copied = append(w.copied, p...)
	}
	return nil
}
