package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxReopens is how often a request is made again because its body was no longer to be had.
	maxReopens = 2
	// headerDelay is how long a header is held back for the body's first bytes, so that a failure can still have a status.
	headerDelay = time.Second
)

var wholeBody = origin.Span{To: origin.End}

// proxy is one request that is answered with an origin's response.
type proxy struct {
	*gateway
	client  *client
	request *http.Request
	name    *originName

	prefix    string // the path at which the client sees the origin's root, if it shares its host with other names
	folder    string // the origin's path that a site has at its root
	subdomain bool
	isMirror  bool
	confirmed bool   // the request has a guarantee that only the origin can meet
	ns        string // the registry that a mirror's client named, if it did
}

// serve answers with the response to a target, from memory if it can.
func (p *proxy) serve(target string, need overlay.Guarantee) {
	req := origin.Request{Version: p.name.version, Target: target, Header: p.request.Header}
	req.Demand, req.StoredOnly = httpcache.DemandOf(req.Header)
	if p.confirmed = need.Latest || need.MaxAge > 0; need.Latest {
		req.Demand = req.Demand.Within(0)
	} else if need.MaxAge > 0 {
		req.Demand = req.Demand.Within(need.MaxAge)
	}
	if p.request.Method == http.MethodGet {
		req.Span = wholeBody
		if span, ok := singleRange(req.Header); ok && req.Header["If-Range"] == nil {
			req.Span = span
		}
	}
	recalled, ok := p.source.Edge().Recall(req)
	if !ok {
		waiting := *p // so that only a request that waits puts one on the heap
		waiting.fetch(req)
		return
	}
	part := partOf(p.request, &recalled.Response)
	if f := p.check(&recalled.Response, part); f != nil {
		p.refuse(f)
		return
	}
	p.writeHeader(&recalled.Response, part)
	if part.from < part.to {
		writeWhole(p.client, recalled.Bytes(p.request.Context(), part.from, part.to))
	}
	p.client.answeredFromMemory()
}

// fetch has no watchdog: the edge bounds its own waits, by what a slow link still brings.
func (p *proxy) fetch(req origin.Request) {
	r, done := p.client.linger(p.timeout)
	defer done()
	for reopens := 0; ; reopens++ {
		err := p.relay(r.Context(), req)
		if err == nil {
			return
		}
		f := &failure{http.StatusBadGateway, err.Error()}
		if e, ok := errors.AsType[*origin.Error](err); ok {
			if f.status = e.Status; e.Outdated && reopens < maxReopens {
				continue
			}
		}
		p.refuse(f)
		return
	}
}

// relay returns an error only if it has sent nothing.
func (p *proxy) relay(ctx context.Context, req origin.Request) error {
	response, err := p.source.Edge().Open(ctx, req)
	if err != nil {
		return err
	}
	part := partOf(p.request, response)
	ignoresRange := part.status == http.StatusOK && part.from < part.to
	needsSize := part.status == http.StatusOK && p.isMirror && p.request.Method == http.MethodHead && response.Size < 0
	if (ignoresRange || needsSize) && !response.Shared && req.Span != wholeBody {
		response.Close() // only its span can be read
		req.Span = wholeBody
		return p.relay(ctx, req)
	}
	defer response.Close()
	if needsSize {
		if err := measure(ctx, response); err != nil {
			return err
		}
	}
	if f := p.check(response, part); f != nil {
		p.refuse(f)
		return nil
	}
	if part.from == part.to {
		p.writeHeader(response, part)
		return nil
	}
	return p.stream(ctx, response, part)
}

// stream sends a part's bytes as they arrive. It returns an error only if it has sent nothing.
func (p *proxy) stream(ctx context.Context, response *origin.Response, part part) error {
	described := *response // which reading may change
	flushed := make(chan struct{})
	delay := time.AfterFunc(headerDelay, func() {
		defer close(flushed)
		p.writeHeader(&described, part)
		_, _ = p.client.Write(nil) // from here on, an HTTP/1.0 connection must not end as if all were well
		_ = p.client.FlushError()
	})
	held := true
	// release reports whether the header is still to be sent. After it, the timer is done with the client.
	release := func() (unsent bool) {
		if held {
			if held, unsent = false, delay.Stop(); !unsent {
				<-flushed
			}
		}
		return unsent
	}
	defer release()
	left := part.to - part.from
	for chunk, err := range response.Range(ctx, part.from, part.to) {
		unsent := release()
		switch {
		case err != nil && unsent:
			return err
		case err != nil:
			panic(http.ErrAbortHandler)
		case unsent:
			p.writeHeader(&described, part)
		}
		if left -= int64(len(chunk)); left == 0 && unsent {
			writeWhole(p.client, chunk)
		} else if _, err := p.client.Write(chunk); err != nil || p.client.FlushError() != nil {
			panic(http.ErrAbortHandler)
		}
	}
	if release() {
		p.writeHeader(&described, part)
	}
	return nil
}

// check returns the error that takes the place of a response, if one does.
func (p *proxy) check(response *origin.Response, part part) *failure {
	switch {
	case p.isMirror && response.Status >= http.StatusBadRequest && !strings.HasPrefix(response.Header.Get("Content-Type"), "application/json"):
		if wait := response.Header["Retry-After"]; wait != nil {
			p.client.Header()["Retry-After"] = slices.Clip(wait)
		}
		return &failure{response.Status, fmt.Sprintf("the registry answered %d %s", response.Status, http.StatusText(response.Status))}
	case part.status == response.Status:
		if to := response.Header["Location"]; len(to) > 0 && part.status/100 == 3 {
			if _, ok := p.locate(to[0]); !ok {
				return &failure{http.StatusBadGateway, "the origin redirects to a path outside this site's folder; try a site of the whole name"}
			}
		}
	case part.status == http.StatusPreconditionFailed:
		return &failure{part.status, "the content is not what If-Match or If-Unmodified-Since expects; try without"}
	case part.status == http.StatusRequestedRangeNotSatisfiable:
		p.client.Header().Set("Content-Range", part.contentRange(response.Size))
		return &failure{part.status, "the range starts past the end of the content; try an earlier one"}
	}
	return nil
}

func (p *proxy) refuse(f *failure) {
	h := p.client.Header()
	h.Set("Cache-Control", "no-cache")
	if f.status == http.StatusServiceUnavailable && h["Retry-After"] == nil {
		h.Set("Retry-After", retrySlow)
	}
	if p.name != nil {
		h["Freshet-Version"] = p.name.number
		markStale(p.client, p.source, p.name.name)
	}
	writeError(p.client, p.request, f)
}
