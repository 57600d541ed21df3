// Package httpcache has the rules of RFC 9111 and RFC 5861 for a shared cache. It stores nothing.
package httpcache

import (
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// With no word on its lifetime, a response is fresh for a tenth of the time since it last
	// changed, and for no more than maxHeuristic.
	maxHeuristic = time.Hour
	// maxSeconds stands for any greater number of them (RFC 9111, 1.2.2).
	maxSeconds = 1 << 31
)

// heuristic is the statuses that may be stored with no word on their lifetime (RFC 9110, 15.1).
var heuristic = []int{200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501}

// Terms is what a response allows a shared cache.
type Terms struct {
	// Shared says that it may be stored, and given to others than the client that asked.
	Shared   bool          `cbor:"1,keyasint,omitempty"`
	Lifetime time.Duration `cbor:"2,keyasint,omitempty"`
	// Guessed says that the origin gave no lifetime.
	Guessed bool `cbor:"3,keyasint,omitempty"`
	// These two count from the end of the lifetime.
	StaleWhileRevalidate time.Duration `cbor:"4,keyasint,omitempty"`
	StaleIfError         time.Duration `cbor:"5,keyasint,omitempty"`
	// Immutable says that a client's reload is no reason to revalidate (RFC 8246).
	Immutable bool `cbor:"6,keyasint,omitempty"`
}

// TermsOf reads a response that was received at a time.
func TermsOf(status int, h http.Header, received time.Time) Terms {
	d := directivesOf(h)
	understood := status >= 200 && status != http.StatusPartialContent && status != http.StatusNotModified &&
		status != http.StatusRequestedRangeNotSatisfiable && status != http.StatusPreconditionFailed
	if !understood || d.has("no-store") || d.has("private") || len(h["Set-Cookie"]) > 0 || slices.Contains(Varies(h), "*") {
		return Terms{}
	}
	t := Terms{Shared: true, Immutable: d.has("immutable")}
	date := timeOf(h, "Date", received)
	switch {
	case d.has("s-maxage"):
		t.Lifetime = d.seconds("s-maxage")
	case d.has("max-age"):
		t.Lifetime = d.seconds("max-age")
	case len(h["Expires"]) > 0: // one that is no date is in the past
		t.Lifetime = min(max(timeOf(h, "Expires", date).Sub(date), 0), maxSeconds*time.Second)
	case d.has("public") || slices.Contains(heuristic, status):
		t.Lifetime, t.Guessed = min(max(date.Sub(timeOf(h, "Last-Modified", date))/10, 0), maxHeuristic), true
	default:
		return Terms{}
	}
	if d.has("no-cache") || len(d) == 0 && len(h["Expires"]) == 0 && saysNoCache(h) {
		return Terms{Shared: true}
	}
	// s-maxage implies proxy-revalidate, but an origin that sends it with these two means them.
	if !d.has("must-revalidate") && !d.has("proxy-revalidate") {
		t.StaleWhileRevalidate, t.StaleIfError = d.seconds("stale-while-revalidate"), d.seconds("stale-if-error")
	}
	return t
}

// InitialAge is how old a response was when it was received (RFC 9111, 4.2.3).
func InitialAge(h http.Header, sent, received time.Time) time.Duration {
	stated, _, _ := strings.Cut(h.Get("Age"), ",")
	// A Date has whole seconds, so a part of one is no sign of age.
	apparent := min(received.Sub(timeOf(h, "Date", received)), maxSeconds*time.Second).Truncate(time.Second)
	return max(apparent, parseSeconds(strings.TrimSpace(stated))+received.Sub(sent))
}

// IsError reports whether a status is one for which stale-if-error holds.
func IsError(status int) bool { return status == 500 || status >= 502 && status <= 504 }

func timeOf(h http.Header, field string, otherwise time.Time) time.Time {
	if t, err := http.ParseTime(h.Get(field)); err == nil {
		return t
	}
	return otherwise
}

func saysNoCache(h http.Header) bool {
	return strings.EqualFold(strings.TrimSpace(h.Get("Pragma")), "no-cache")
}

// directives is those of Cache-Control, each with its first argument.
type directives map[string]string

// listItem runs to the next comma outside a quoted string. A quote that is never closed hides nothing.
var listItem = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|[^,])+`)

func directivesOf(h http.Header) directives {
	var d directives
	for _, line := range h["Cache-Control"] {
		for _, item := range listItem.FindAllString(line, -1) {
			name, argument, _ := strings.Cut(item, "=")
			if name = strings.ToLower(strings.TrimSpace(name)); d == nil {
				d = directives{}
			}
			if !d.has(name) {
				d[name] = strings.Trim(argument, "\" \t")
			}
		}
	}
	return d
}

func (d directives) has(name string) bool {
	_, ok := d[name]
	return ok
}

func (d directives) seconds(name string) time.Duration { return parseSeconds(d[name]) }

// parseSeconds takes what is no number for 0.
func parseSeconds(text string) time.Duration {
	n, err := strconv.ParseUint(text, 10, 64)
	if err != nil && !errors.Is(err, strconv.ErrRange) {
		return 0
	}
	return time.Duration(min(n, maxSeconds)) * time.Second
}
