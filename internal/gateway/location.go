package gateway

import (
	"net/http"
	"net/url"
	"strings"
)

// hiddenKey goes before the key "uri" in the query that boxo sees. boxo would take that
// for a browser's ipfs:// link on any path, where it may well be a page's own.
const hiddenKey = "freshet-hidden-"

func hideURI(query string) string {
	pairs := strings.Split(query, "&")
	for i, pair := range pairs {
		key, _, _ := strings.Cut(pair, "=")
		if key, _ = url.QueryUnescape(key); key == "uri" {
			pairs[i] = hiddenKey + pair
		}
	}
	return strings.Join(pairs, "&")
}

// mendLocations corrects the URLs in boxo's answer to a request with this query.
func mendLocations(h http.Header, query string) {
	for _, key := range []string{"Location", "Content-Location"} {
		to := h.Get(key)
		if to == "" {
			continue
		}
		// In adding a folder's slash, boxo escapes the query a second time.
		if folder, ok := strings.CutSuffix(to, "/?"+url.PathEscape(query)); ok {
			to = folder + "/?" + query
		}
		if path, query, ok := strings.Cut(to, "?"); ok {
			to = path + "?" + strings.ReplaceAll(query, hiddenKey, "")
		}
		// A splat in _redirects is the client's text. Browsers drop a tab, and read /\ as //.
		h.Set(key, strings.NewReplacer(`\`, "%5C", "\t", "%09").Replace(to))
	}
}
