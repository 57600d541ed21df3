package gateway

import (
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin"
)

// part is what a request gets of an origin's response: a status, and the bytes from one offset up to another.
type part struct {
	status   int
	from, to int64
}

// partOf applies a request's conditions and range, in the order of RFC 9110, section 13.2.2.
func partOf(r *http.Request, response *origin.Response) part {
	whole := part{status: response.Status, to: response.Size}
	if r.Method == http.MethodHead || whole.status == http.StatusNoContent || whole.status == http.StatusNotModified {
		whole.to = 0
	} else if whole.to < 0 {
		whole.to = origin.End
	}
	if response.Status != http.StatusOK {
		return whole
	}
	asked, has := r.Header, response.Header
	if tags := asked["If-Match"]; tags != nil {
		if !listsTag(tags, has.Get("Etag"), true) {
			return part{status: http.StatusPreconditionFailed}
		}
	} else if later, ok := modifiedAfter(has, asked["If-Unmodified-Since"]); ok && later > 0 {
		return part{status: http.StatusPreconditionFailed}
	}
	if tags := asked["If-None-Match"]; tags != nil {
		if listsTag(tags, has.Get("Etag"), false) {
			return part{status: http.StatusNotModified}
		}
	} else if later, ok := modifiedAfter(has, asked["If-Modified-Since"]); ok && later <= 0 {
		return part{status: http.StatusNotModified}
	}
	span, ok := singleRange(asked)
	if !ok || r.Method == http.MethodHead || response.Size <= 0 || !isSameAs(has, asked["If-Range"]) {
		return whole
	}
	if span.From < 0 {
		span.From = max(response.Size+span.From, 0)
	}
	if span.From >= response.Size {
		return part{status: http.StatusRequestedRangeNotSatisfiable}
	}
	return part{http.StatusPartialContent, span.From, min(span.To, response.Size)}
}

func (p part) contentRange(size int64) string {
	if p.status != http.StatusPartialContent {
		return fmt.Sprintf("bytes */%d", size)
	}
	return fmt.Sprintf("bytes %d-%d/%d", p.from, p.to-1, size)
}

// singleRange returns the range that a request asks for, unless it asks for none or for several.
func singleRange(h http.Header) (span origin.Span, ok bool) {
	if h["Range"] == nil {
		return span, false
	}
	set, ok := strings.CutPrefix(usableRanges(h), "bytes=")
	if !ok || strings.Contains(set, ",") {
		return span, false
	}
	first, last, _ := strings.Cut(set, "-")
	from, hasFrom := position(first)
	to, hasTo := position(last)
	switch {
	case !hasFrom:
		return origin.Span{From: -to, To: origin.End}, true
	case !hasTo:
		return origin.Span{From: from, To: origin.End}, true
	}
	return origin.Span{From: from, To: to + 1}, true
}

// listsTag reports whether an If-Match or If-None-Match has an ETag, by the strong or the weak comparison.
func listsTag(lines []string, etag string, strong bool) bool {
	opaque, isWeak := strings.CutPrefix(etag, "W/")
	for _, rest := range lines {
		for rest = strings.TrimLeft(rest, ", \t"); rest != ""; rest = strings.TrimLeft(rest, ", \t") {
			tag, weak := strings.CutPrefix(rest, "W/")
			end := strings.IndexAny(tag, ", \t") // some origins leave the quotes out
			if strings.HasPrefix(tag, `"`) {
				end = strings.IndexByte(tag[1:], '"') + 2
			}
			if end < 0 {
				end = len(tag)
			}
			if tag, rest = tag[:end], tag[end:]; tag == "*" || tag == opaque && tag != "" && (!strong || !weak && !isWeak) {
				return true
			}
		}
	}
	return false
}

// modifiedAfter returns how long after a condition's date a response was last modified, if both say.
func modifiedAfter(response http.Header, condition []string) (time.Duration, bool) {
	if len(condition) != 1 {
		return 0, false
	}
	date, err := http.ParseTime(condition[0])
	modified, unknown := http.ParseTime(response.Get("Last-Modified"))
	return modified.Sub(date), err == nil && unknown == nil
}

// isSameAs reports whether an If-Range, if there is one, is a strong validator of a response.
func isSameAs(response http.Header, condition []string) bool {
	if len(condition) != 1 {
		return condition == nil
	}
	if strings.HasPrefix(condition[0], `"`) {
		return condition[0] == response.Get("Etag")
	}
	// A date is strong only once its second has passed.
	later, ok := modifiedAfter(response, condition)
	sinceDate, dated := modifiedAfter(response, response["Date"])
	return ok && later == 0 && dated && sinceDate < 0
}
