package producer

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"
)

const (
	// segmentSize leaves 800 bytes of a packet for the name and the signature.
	segmentSize = 8000
	// spanSegments is how many segments one request to the gateway reads: about one block.
	spanSegments = 128
	spanSize     = spanSegments * segmentSize
	// maxSpans bounds the spans that are kept, and apart from those, the ones being read.
	maxSpans = 32
	// maxSegments keeps an offset from overflowing. It is 8 PB.
	maxSegments = 1 << 40
)

// errAbsent is for what does not exist, as opposed to what cannot be had now.
var errAbsent = errors.New("no such file or segment")

// spanKey is the index-th span of a file.
type spanKey struct {
	file
	index uint64
}

// span is a run of a file's segments.
type span struct {
	bytes    []byte
	fileSize uint64
}

// gateway reads files from a node's HTTP gateway.
type gateway struct {
	locate  Locator
	client  http.Transport // which follows no redirect and uses no proxy
	spans   *lru.Cache[spanKey, span]
	flights singleflight.Group
	reads   *semaphore.Weighted
}

func newGateway(locate Locator) *gateway {
	spans, _ := lru.New[spanKey, span](maxSpans) // fails only for a size below 1
	return &gateway{
		locate: locate,
		// The node itself gave its address on this machine, which its public certificate does not name.
		client: http.Transport{MaxIdleConnsPerHost: maxSpans, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
		spans:  spans,
		reads:  semaphore.NewWeighted(maxSpans),
	}
}

// newest returns a file's current version.
func (g *gateway) newest(ctx context.Context, f file) (uint64, error) {
	resp, err := g.request(ctx, http.MethodHead, spanKey{file: f})
	if err != nil {
		return 0, err
	}
	resp.Body.Close()
	if f.fixed() {
		return fixedVersion, nil
	}
	return strconv.ParseUint(resp.Header.Get("Freshet-Version"), 10, 64)
}

// segment returns a segment's bytes, and the number of the file's last one.
func (g *gateway) segment(ctx context.Context, f file, n uint64) (content []byte, last uint64, err error) {
	s, err := g.span(ctx, spanKey{f, n / spanSegments})
	if err != nil {
		return nil, 0, err
	}
	last = (max(s.fileSize, 1) - 1) / segmentSize // an empty file is one empty segment
	if n > last {
		return nil, 0, errAbsent
	}
	content = s.bytes[n%spanSegments*segmentSize:]
	return content[:min(len(content), segmentSize)], last, nil
}

func (g *gateway) span(ctx context.Context, key spanKey) (span, error) {
	if s, ok := g.spans.Get(key); ok {
		return s, nil
	}
	s, err, _ := g.flights.Do(fmt.Sprint(key.path, " ", key.format, " ", key.version, " ", key.index), func() (any, error) {
		if s, ok := g.spans.Get(key); ok { // a flight landed just now
			return s, nil
		}
		s, err := g.read(ctx, key)
		if err == nil && key.format != formatRecord { // which can be renewed within a version
			g.spans.Add(key, s)
		}
		return s, err
	})
	return s.(span), err
}

func (g *gateway) read(ctx context.Context, key spanKey) (s span, err error) {
	if err := g.reads.Acquire(ctx, 1); err != nil {
		return s, err
	}
	defer g.reads.Release(1)
	resp, err := g.request(ctx, http.MethodGet, key)
	if err != nil {
		return s, err
	}
	defer resp.Body.Close()

	if key.format == formatRecord && key.index == 0 { // it is small, and comes whole with no length
		s.bytes, err = io.ReadAll(io.LimitReader(resp.Body, spanSize))
		s.fileSize = uint64(len(s.bytes))
		return s, err
	}
	size := resp.Header.Get("Content-Length") // an empty file has no range
	if resp.StatusCode == http.StatusPartialContent {
		_, size, _ = strings.Cut(resp.Header.Get("Content-Range"), "/")
	} else if key.index > 0 {
		return s, errAbsent
	}
	if s.fileSize, err = strconv.ParseUint(size, 10, 64); err != nil || s.fileSize < key.index*spanSize {
		return s, errAbsent
	}
	s.bytes = make([]byte, min(spanSize, s.fileSize-key.index*spanSize))
	_, err = io.ReadFull(resp.Body, s.bytes)
	return s, err
}

// request asks for a span, and succeeds only if the answer is a file's.
func (g *gateway) request(ctx context.Context, method string, key spanKey) (*http.Response, error) {
	base, err := g.locate(ctx)
	if err != nil {
		return nil, err
	}
	req, err := http.NewRequestWithContext(ctx, method, base+key.path, nil)
	if err != nil {
		return nil, err
	}
	query := url.Values{}
	if key.version > 0 && !key.fixed() {
		query.Set("version", strconv.FormatUint(key.version, 10))
	}
	if key.format != "" {
		query.Set("format", key.format)
	}
	req.URL.RawQuery = query.Encode()
	req.Header.Set("Range", fmt.Sprintf("bytes=%d-%d", key.index*spanSize, (key.index+1)*spanSize-1))
	resp, err := g.client.RoundTrip(req)
	if err != nil || resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusPartialContent {
		return resp, err
	}
	resp.Body.Close()
	if resp.StatusCode >= http.StatusInternalServerError || resp.StatusCode == http.StatusTooManyRequests {
		return nil, fmt.Errorf("the gateway answered %s", resp.Status)
	}
	return nil, errAbsent // a folder too, which the gateway redirects
}
