package gateway

import (
	"net/http"
	"slices"
	"strings"
)

// siteHeaders is what a site's _headers has for a request.
type siteHeaders struct {
	added http.Header
	// fallback says that the body is not what the path names, so the site's word on the
	// path's type and lifetime is not about it.
	fallback bool
	// confirmed says that the request's guarantee needs the publisher each time.
	confirmed bool
}

// addTo leaves out whatever would have a cache keep an error or a fallback: the file may
// be there in the next version.
func (s *siteHeaders) addTo(h http.Header, status int) {
	isFile := !s.fallback && status < http.StatusBadRequest
	for key, values := range s.added {
		switch {
		case key == "Vary":
			h[key] = slices.Concat(h[key], values)
		case key == "Content-Type": // a file has it already
		case key == "Content-Disposition":
			if isFile && h.Get(key) == "" {
				h[key] = values
			}
		case isFile && !s.confirmed || !setsLifetime(key) || strings.Contains(strings.Join(values, ","), "no-store"):
			h[key] = values
		}
	}
}

func setsLifetime(key string) bool {
	return strings.HasSuffix(key, "Cache-Control") || key == "Expires" || key == "Surrogate-Control"
}
