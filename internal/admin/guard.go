package admin

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

// policy lets the page load its own files and ask its own server, and nothing else.
// Trusted types make it an error to treat any string as HTML.
const policy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"

// guard keeps other sites in the user's browser, published ones too, away from next.
// ownHost is the host that the server was told to listen on.
func guard(ownHost string, next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Security-Policy", policy)
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Referrer-Policy", "no-referrer")
		h.Set("Cache-Control", "no-store")
		switch {
		case !isOwn(r.Host, ownHost):
			http.Error(w, "this host name is not the status page's; use its IP address, localhost, or the name that it was told to listen on", http.StatusMisdirectedRequest)
		case isFromAnotherSite(r) && r.URL.Path != "/":
			http.Error(w, "another site may link only to the status page itself; type this address yourself", http.StatusForbidden)
		default:
			next.ServeHTTP(w, r)
		}
	}
}

// isOwn reports whether a Host header is one that a stranger's DNS cannot point here.
func isOwn(header, ownHost string) bool {
	host := (&url.URL{Host: header}).Hostname()
	_, err := netip.ParseAddr(host)
	return err == nil || strings.EqualFold(host, "localhost") || strings.EqualFold(host, ownHost) || header == ""
}

func isFromAnotherSite(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return site == "cross-site" || site == "same-site"
}
