package middleware

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

const anyOrigin = "*"

// These values are shared by all answers, and have no room to be appended to.
var (
	allowAny       = []string{anyOrigin}
	varyOrigin     = []string{"Origin"}
	exposedHeaders = []string{"Accept-Ranges, Content-Disposition, Content-Encoding, Content-Location, Content-Range, ETag, " +
		"Freshet-Stale, Freshet-Version, Ipfs-Uri, Location, Retry-After, X-Ipfs-Path, X-Ipfs-Roots"}
)

var errNotOrigin = errors.New("write an origin like https://example.org, with no path or wildcard, or give * for all")

// ParseOrigin returns an origin as browsers send it, or "*".
func ParseOrigin(text string) (string, error) {
	if text == anyOrigin {
		return text, nil
	}
	u, err := url.Parse(text)
	if err != nil || u.Scheme == "" || u.Hostname() == "" || u.User != nil || u.Path != "" && u.Path != "/" || strings.ContainsAny(text, "?#*,") {
		return "", errNotOrigin
	}
	host, err := idna.ToASCII(strings.ToLower(u.Hostname()))
	if err != nil {
		return "", errNotOrigin
	}
	if strings.Contains(host, ":") {
		host = "[" + host + "]"
	}
	if u.Port() != "" {
		port, err := strconv.ParseUint(u.Port(), 10, 16)
		if err != nil {
			return "", errNotOrigin
		}
		if usual := u.Scheme == "http" && port == 80 || u.Scheme == "https" && port == 443; !usual {
			host = fmt.Sprint(host, ":", port)
		}
	}
	return u.Scheme + "://" + host, nil
}

// CORS lets pages of the given origins read next's answers, without credentials. It only
// sets headers, and leaves even preflights to next, so any header that next sets wins.
func CORS(next http.Handler, origins []string) (http.Handler, error) {
	if len(origins) == 0 {
		return next, nil
	}
	allowed := map[string][]string{} // the header's value, by origin
	for _, text := range origins {
		origin, err := ParseOrigin(text)
		if err != nil {
			return nil, fmt.Errorf("%q is not an origin; %w", text, err)
		}
		allowed[origin] = []string{origin}
	}
	all := allowed[anyOrigin] != nil
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h, allow := w.Header(), allowAny
		if !all {
			// On every answer, or a cache could give one without the headers to an allowed origin.
			h["Vary"], allow = varyOrigin, allowed[r.Header.Get("Origin")]
		}
		if allow != nil {
			h["Access-Control-Allow-Origin"], h["Access-Control-Expose-Headers"] = allow, exposedHeaders
			if r.Method == http.MethodOptions {
				allowPreflight(h, r)
			}
		}
		next.ServeHTTP(w, r)
	}), nil
}

// allowPreflight allows any header, as the gateway is read-only and ignores those it does not know.
func allowPreflight(h http.Header, r *http.Request) {
	h.Set("Access-Control-Allow-Methods", "GET, HEAD, OPTIONS")
	h.Set("Access-Control-Max-Age", "7200") // the most that Chromium heeds
	h.Add("Vary", "Access-Control-Request-Headers")
	if asked := r.Header["Access-Control-Request-Headers"]; asked != nil {
		h["Access-Control-Allow-Headers"] = asked
	}
}
