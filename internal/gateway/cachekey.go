package gateway

import (
	"net/http"
	"slices"

	"github.com/freshet-p2p/freshet/internal/names"
)

// cacheKey is everything in a plain request that can decide its answer.
type cacheKey struct {
	site                 *names.Ref
	options              SiteOptions
	secure               bool
	method, host         string
	target               string // as it was sent
	path, rawPath, query string // which a handler in front of ours may have changed

	accept, acceptEncoding, ifNoneMatch, forwardedProto string
}

// allowedHeaders is the only request headers that the slow path is shown, so none that
// [cacheKeyOf] overlooks can change an answer. Dates are not among them: they cannot
// tell two versions in one second apart, so only ETags validate.
var allowedHeaders = []string{
	"Accept", "Accept-Encoding", "If-None-Match", "Cache-Control",
	"Range", "If-Range", "If-Match", "Service-Worker", "X-Forwarded-Proto",
	"Freshet-Fresh", "Freshet-Max-Age", "Freshet-Min-Version", "Freshet-Version",
}

// cacheKeyOf reports whether a request is plain: whether q has all that the slow
// path would heed in it.
func cacheKeyOf(r *http.Request) (q cacheKey, plain bool) {
	q = cacheKey{
		site: mountOf(r).ref, options: siteOptionsOf(r), secure: r.TLS != nil, method: r.Method, host: r.Host,
		target: r.RequestURI, path: r.URL.Path, rawPath: r.URL.RawPath, query: r.URL.RawQuery,
	}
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
		case slices.Contains(allowedHeaders, key):
			return q, false
		}
	}
	return q, true
}

func (q cacheKey) size() int {
	return len(q.host) + len(q.target) + len(q.path) + len(q.rawPath) + len(q.query) +
		len(q.accept) + len(q.acceptEncoding) + len(q.ifNoneMatch) + len(q.forwardedProto)
}

func onlyIfCached(r *http.Request) bool { return r.Header.Get("Cache-Control") == "only-if-cached" }
