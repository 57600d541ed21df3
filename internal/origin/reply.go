package origin

import (
	"fmt"
	"net/http"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

// reply is an origin's response while its body is arriving.
type reply struct {
	*upstream.Response
	sent, received time.Time
	flow           *inflow
	// span is the part that it has of a body whose size is this, or -1 if that is not known.
	span Span
	size int64
}

func newReply(response *upstream.Response, sent time.Time, flow *inflow) *reply {
	r := &reply{Response: response, sent: sent, received: time.Now(), flow: flow, span: Span{To: End}, size: response.Length}
	if r.Status != http.StatusPartialContent {
		return r
	}
	var first, last int64
	_, err := fmt.Sscanf(r.Header.Get("Content-Range"), "bytes %d-%d/%d", &first, &last, &r.size)
	if err != nil || first < 0 || last < first || last >= r.size || r.Length >= 0 && r.Length != last-first+1 {
		r.size = -1
		return r
	}
	r.span, flow.left = Span{From: first, To: last + 1}, last-first+1
	return r
}

// validator is what lets other parts of the body be joined to this one, or "". A body with a digest
// has none, since only one that is read in order can be checked.
func (r *reply) validator() string {
	if r.Digest != "" || r.Status != http.StatusOK && r.Status != http.StatusPartialContent {
		return ""
	}
	return httpcache.StrongValidator(r.Header)
}

func (r *reply) takesRanges() bool {
	return r.Status == http.StatusPartialContent || r.Status == http.StatusOK && (r.Digest != "" || r.Header.Get("Accept-Ranges") == "bytes")
}

// rangeOf returns a Range field for s, up to the end of a piece.
func rangeOf(s Span) string {
	switch {
	case s.From < 0:
		return fmt.Sprintf("bytes=%d", s.From)
	case s.To > End-pieceSize:
		return fmt.Sprintf("bytes=%d-", s.From)
	}
	return fmt.Sprintf("bytes=%d-%d", s.From, nextCut(s.To-1)-1)
}

// nextCut is the first multiple of [pieceSize] after an offset.
func nextCut(offset int64) int64 { return (offset/pieceSize + 1) * pieceSize }
