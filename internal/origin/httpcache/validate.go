package httpcache

import (
	"maps"
	"net/http"
	"strings"
	"time"
)

// StrongValidator returns what If-Range needs to join parts of a representation, or "" if it
// has nothing that strong (RFC 9110, 8.8.2.2).
func StrongValidator(h http.Header) string {
	if tag := h.Get("Etag"); tag != "" {
		if !strings.HasPrefix(tag, `"`) {
			return ""
		}
		return tag
	}
	modified := timeOf(h, "Last-Modified", time.Time{})
	if modified.IsZero() || timeOf(h, "Date", modified).Sub(modified) < time.Second {
		return ""
	}
	return h.Get("Last-Modified")
}

// AddConditions makes a request one that revalidates a stored response, and reports whether it could.
// A date from the second in which the response was made might hide a change, and is not used.
func AddConditions(request, stored http.Header) bool {
	tag := stored.Get("Etag")
	if tag != "" {
		request.Set("If-None-Match", tag)
	} else if tag = StrongValidator(stored); tag != "" {
		request.Set("If-Modified-Since", tag)
	}
	return tag != ""
}

// Confirms reports whether a 304 is about the stored response.
func Confirms(notModified, stored http.Header) bool {
	weak := func(h http.Header) string { return strings.TrimPrefix(h.Get("Etag"), "W/") }
	return weak(notModified) == "" || weak(stored) == "" || weak(notModified) == weak(stored)
}

// Refreshed returns a stored response's fields as a 304 updates them (RFC 9111, 3.2).
func Refreshed(stored, notModified http.Header) http.Header {
	h := maps.Clone(stored)
	for name, values := range notModified {
		// These describe the bytes that are stored.
		if name != "Content-Encoding" && name != "Content-Length" && name != "Content-Range" && name != "Etag" {
			h[name] = values
		}
	}
	return h
}
