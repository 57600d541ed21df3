package httpcache

import (
	"net/http"
	"slices"
	"strconv"
	"strings"
)

// Negotiated is the request's fields that an origin is always sent. Another is sent only once the
// origin has named it in Vary, since one that changed the response unannounced would poison the cache.
var Negotiated = []string{"Accept", "Accept-Encoding", "Accept-Language", "Origin"}

// withheld is the fields that an origin is never sent, whatever it says that it varies with.
var withheld = []string{
	"Authorization", "Cookie", "Cookie2", "Proxy-Authorization", "X-Api-Key", "X-Auth-Token",
	"Host", "Forwarded", "Via", "X-Original-Url", "X-Rewrite-Url", "X-Http-Method", "X-Http-Method-Override", "X-Method-Override",
	"Connection", "Keep-Alive", "Proxy-Connection", "Te", "Trailer", "Transfer-Encoding", "Upgrade", "Expect", "Content-Length",
	"Cache-Control", "Pragma", "Range", "If-Range", "If-Match", "If-None-Match", "If-Modified-Since", "If-Unmodified-Since",
}

// Withheld reports whether a request's field, by its canonical name, never leaves the gateway.
func Withheld(name string) bool {
	return slices.Contains(withheld, name) || strings.HasPrefix(name, "X-Forwarded-") || strings.HasPrefix(name, "Freshet-")
}

// Varies returns, sorted, the request's fields that select a response, as far as an origin sees them.
func Varies(h http.Header) (names []string) {
	for _, line := range h["Vary"] {
		for name := range strings.SplitSeq(line, ",") {
			name = http.CanonicalHeaderKey(strings.TrimSpace(name))
			if name != "" && !Withheld(name) {
				names = append(names, name)
			}
		}
	}
	if len(h["Content-Encoding"]) > 0 { // nginx, by default, compresses without saying so
		names = append(names, "Accept-Encoding")
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// Selector returns a request's field in the form in which it is compared, and sent to the origin.
func Selector(request http.Header, name string) string {
	value := strings.Join(request[name], ", ")
	if name != "Accept-Encoding" {
		return value
	}
	// Every client that takes another coding takes gzip, so two variants serve them all.
	for item := range strings.SplitSeq(value, ",") {
		coding, parameter, _ := strings.Cut(item, ";")
		weight, err := strconv.ParseFloat(strings.TrimPrefix(strings.ToLower(strings.TrimSpace(parameter)), "q="), 64)
		if strings.EqualFold(strings.TrimSpace(coding), "gzip") && (err != nil || weight > 0) {
			return "gzip"
		}
	}
	return ""
}
