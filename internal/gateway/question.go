package gateway

import (
	"net/http"
	"slices"

	"github.com/freshet-p2p/freshet/internal/names"
)

// question is everything in a plain request that can decide its answer.
type question struct {
	site                 *names.Ref
	method, host         string
	target               string // as it was sent
	path, rawPath, query string // which a handler in front of ours may have changed

	accept, acceptEncoding, ifNoneMatch, forwardedProto string
}

// heeded is the only request headers that the long path is shown, so none that
// [questionOf] overlooks can change an answer. Dates are not among them: they cannot
// tell two versions in one second apart, so only ETags validate.
var heeded = []string{
	"Accept", "Accept-Encoding", "If-None-Match", "Cache-Control",
	"Range", "If-Range", "If-Match", "Service-Worker", "X-Forwarded-Proto",
	"Freshet-Fresh", "Freshet-Max-Age", "Freshet-Min-Version", "Freshet-Version",
}

// questionOf reports whether a request is plain: whether q has all that the long
// path would heed in it.
func questionOf(r *http.Request) (q question, plain bool) {
	q = question{site: siteOf(r), method: r.Method, host: r.Host, target: r.RequestURI, path: r.URL.Path, rawPath: r.URL.RawPath, query: r.URL.RawQuery}
	for key, values := range r.Header {
		var part *string
		switch key {
		case "Accept":
			part = &q.accept
		case "Accept-Encoding":
			part = &q.acceptEncoding
		case "If-None-Match":
			part = &q.ifNoneMatch
		case "X-Forwarded-Proto":
			part = &q.forwardedProto
		case "Cache-Control":
			if !onlyIfCached(r) {
				continue // a browser's reload
			}
		}
		switch {
		case part != nil && len(values) == 1:
			*part = values[0]
		case slices.Contains(heeded, key):
			return q, false
		}
	}
	return q, true
}

func (q question) size() int {
	return len(q.host) + len(q.target) + len(q.path) + len(q.rawPath) + len(q.query) +
		len(q.accept) + len(q.acceptEncoding) + len(q.ifNoneMatch) + len(q.forwardedProto)
}

func onlyIfCached(r *http.Request) bool { return r.Header.Get("Cache-Control") == "only-if-cached" }
