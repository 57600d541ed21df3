package origin

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

// fetch is a request to the origin for a response, from its sending until its head has come.
type fetch struct {
	asking  *asking
	header  http.Header // the fields that select
	stored  *variant    // that it revalidates, or nil
	version uint64
	// alone is set if its response is for its asker only, whatever the origin allows.
	alone bool

	ended chan struct{}
	// failed is for err or a server's error, and shared for a response that was stored.
	failed, shared bool
	err            error
}

// result is a response for a question. With a passage, its variant has no body.
type result struct {
	*variant
	passage *passage
	from    Source
}

// begin lets other questions wait for a request. The caller holds the lock, and then calls [Front.fetch].
func (r *resource) begin(q *asking, stored *variant, current names.Version) *fetch {
	mine := &fetch{asking: q, header: http.Header{}, stored: stored, version: current.Record.Version, ended: make(chan struct{})}
	for _, name := range slices.Concat(httpcache.Negotiated, r.varies) {
		if value := httpcache.Selector(q.Header, name); value != "" {
			mine.header[name] = []string{value}
		}
	}
	r.fetches = append(r.fetches, mine)
	return mine
}

// fetchAlone gets a range for one reader, of a body whose parts cannot be joined.
func (f *Front) fetchAlone(ctx context.Context, r *resource, q *asking, current names.Version) (result, error) {
	r.mu.Lock()
	mine := r.begin(q, nil, current)
	mine.alone = true
	r.mu.Unlock()
	return f.fetch(ctx, r, mine)
}

// fetch asks the origin, and stores what may be stored.
func (f *Front) fetch(ctx context.Context, r *resource, mine *fetch) (result, error) {
	got, err := f.negotiate(ctx, mine)
	r.mu.Lock()
	defer r.mu.Unlock()
	defer close(mine.ended)
	r.fetches = slices.DeleteFunc(r.fetches, func(other *fetch) bool { return other == mine })
	if mine.err, mine.failed = err, err != nil || httpcache.IsError(got.Status); err != nil {
		return result{}, err
	}
	v := mine.variantOf(got)
	// A server's error does not displace what the origin said to serve in its place.
	if old := mine.stored; mine.alone || mine.failed && old != nil && old.head.Terms.Use(since(old.born), httpcache.Demand{}) >= httpcache.IfError {
		v.head.Terms = httpcache.Terms{}
	}
	if !mine.failed {
		r.varies = slices.Sorted(maps.Keys(v.head.Selectors))
	}
	// A response that was asked for later is the newer one.
	outdated := func(old *variant) bool { return old.head.matches(mine.header) && !old.sent.After(v.sent) }
	switch mine.shared = v.head.Terms.Shared; {
	case got.Status == http.StatusNotModified:
		f.count.notModified.Add(1)
		got.flow.close()
		if v.body = mine.stored.body; slices.ContainsFunc(r.variants, func(old *variant) bool { return old.body == v.body }) {
			f.replace(r, v, outdated)
			f.save(r)
		}
		return result{variant: v, from: Revalidated}, nil
	case mine.shared:
		v.body = newBody(source{r.target, v.head.Status, mine.header, got.validator(), got.takesRanges()}, got.size)
		f.replace(r, v, outdated)
		f.fillFirst(v, got)
		r.unshared = false
		return result{variant: v, from: FromOrigin}, nil
	case !mine.alone && !mine.failed && got.Status != http.StatusPartialContent:
		// An error may pass, and all who ask then are to wait for one request again.
		if r.unshared = got.Status < http.StatusBadRequest; mine.stored != nil {
			f.replace(r, nil, outdated)
			f.save(r)
		}
	}
	p, err := f.pass(v.head.ID, got, mine.asking)
	return result{v, p, FromOrigin}, err
}

// negotiate asks with conditions or for a range, and again without if that leads nowhere.
func (f *Front) negotiate(ctx context.Context, mine *fetch) (*reply, error) {
	plain, q := mine.header.Clone(), mine.asking
	if q.Demand.Bounded || mine.stored != nil && mine.stored.head.Version < mine.version {
		plain.Set("Cache-Control", "max-age=0") // the origin may be a cache itself
	}
	header := plain.Clone()
	conditional := mine.stored != nil && mine.stored.head.Status == http.StatusOK && httpcache.AddConditions(header, mine.stored.head.Header)
	if q.Span.From < 0 || q.Span.From > farAhead && !q.Span.empty() {
		header.Set("Range", rangeOf(q.Span))
	}
	got, err := f.request(ctx, q.Target, header)
	if err != nil {
		return nil, err
	}
	switch got.Status {
	case http.StatusNotModified:
		if conditional && httpcache.Confirms(got.Header, mine.stored.head.Header) && mine.variantOf(got).head.Terms.Shared {
			return got, nil
		}
	case http.StatusPartialContent:
		if want := q.Span.within(got.size); got.size >= 0 && got.span.From <= want.From && got.span.To >= want.To {
			return got, nil
		}
	case http.StatusRequestedRangeNotSatisfiable:
	default:
		return got, nil
	}
	got.flow.close()
	if got, err = f.request(ctx, q.Target, plain); err == nil && (got.Status == http.StatusNotModified || got.Status == http.StatusPartialContent) {
		got.flow.close()
		return nil, fmt.Errorf("it answers a plain request with status %d", got.Status)
	}
	return got, err
}

// variantOf describes a reply as the whole response that it confirms, or is a part of.
func (mine *fetch) variantOf(got *reply) *variant {
	h := &head{ID: newID(), Status: got.Status, Header: got.Header.Clone(), Version: mine.version, Identity: got.Digest}
	h.Header.Del("Age")
	if h.Header.Get("Date") == "" {
		h.Header.Set("Date", got.received.UTC().Format(http.TimeFormat))
	}
	switch got.Status {
	case http.StatusNotModified:
		old := mine.stored.head
		h.ID, h.Status, h.Identity, h.Header = old.ID, old.Status, old.Identity, httpcache.Refreshed(old.Header, h.Header)
	case http.StatusPartialContent:
		h.Status = http.StatusOK
		h.Header.Del("Content-Range")
	}
	if h.Identity == "" && got.Status != http.StatusNotModified {
		h.Identity = got.validator()
	}
	varies := httpcache.Varies(h.Header)
	if len(varies) <= maxVaried && (got.Status != http.StatusPartialContent || got.validator() != "") {
		h.Terms = httpcache.TermsOf(h.Status, h.Header, got.received)
	}
	for _, name := range varies[:min(len(varies), maxVaried)] {
		if h.Selectors == nil {
			h.Selectors = map[string]string{}
		}
		h.Selectors[name] = mine.header.Get(name)
	}
	age := httpcache.InitialAge(got.Header, got.sent, got.received)
	return &variant{head: h, sent: got.sent, received: got.received, born: got.received.Add(-age)}
}

// queueTime is how long a request waits for one of [maxRequests] to end.
const queueTime = 10 * time.Second

// request sends one request. Its body is read until the reply's flow is closed, whatever becomes of ctx.
func (f *Front) request(ctx context.Context, target string, header http.Header) (*reply, error) {
	select {
	case f.requests <- struct{}{}:
	case <-time.After(queueTime):
		return nil, errBusy
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	ctx, abort := context.WithCancel(f.Work.Context())
	ended := func() { abort(); <-f.requests }
	sent := time.Now()
	response, err := f.Upstream.Get(ctx, target, header)
	if !errors.Is(err, upstream.ErrOutside) {
		f.countRequest(response, err)
	}
	if err != nil {
		ended()
		return nil, err
	}
	return newReply(response, sent, newInflow(response.Body, response.Length, &f.count.received, abort, ended)), nil
}

// countRequest also logs a failure now and then, without its target, whose query may hold a secret.
func (f *Front) countRequest(response *upstream.Response, err error) {
	f.count.requests.Add(1)
	if err == nil {
		if !httpcache.IsError(response.Status) {
			return
		}
		err = fmt.Errorf("it answers with status %d", response.Status)
	}
	failures := f.count.failures.Add(1)
	if f.Work.Context().Err() == nil {
		f.warnings.Do(func() { f.Log.Warn("a request to the origin failed", "err", err, "failures", failures) })
	}
}
