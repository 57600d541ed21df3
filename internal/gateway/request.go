package gateway

import (
	"net/http"
	"net/url"
	"strings"
)

// normalized returns a copy of r in the one form that the slow path is written for.
func normalized(r *http.Request) *http.Request {
	r = r.Clone(r.Context())
	if r.URL.Path == "" && r.URL.Opaque == "" {
		r.URL.Path = "/"
	}
	if r.URL.IsAbs() { // the target was in absolute form, and its host is in r.Host
		if target, err := url.ParseRequestURI(r.RequestURI); err == nil {
			r.RequestURI = target.RequestURI()
		}
		r.URL.Scheme, r.URL.User, r.URL.Host = "", nil, ""
	}
	if r.TLS != nil {
		r.Header.Set("X-Forwarded-Proto", "https") // boxo's only way to know
	}
	if ranges := usableRanges(r.Header); ranges != "" {
		r.Header.Set("Range", ranges)
	} else {
		r.Header.Del("Range")
	}
	if tags := r.Header["If-Range"]; len(tags) > 1 || len(tags) == 1 && !strings.HasPrefix(tags[0], `"`) {
		r.Header.Set("If-Range", `""`) // which matches nothing: only a strong ETag tells versions apart
	}
	return r
}
