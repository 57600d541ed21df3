package origin

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
)

// maxJoins is how many others' requests a question waits for before it makes its own.
const maxJoins = 4

// Source is how far a request had to go for its response.
type Source uint8

// The sources, nearest first.
const (
	// FromEdge was known to the gateway, and FromFront to the front or on its way there.
	FromEdge Source = iota
	FromFront
	// Revalidated was stored, and the origin confirmed it.
	Revalidated
	FromOrigin
)

// open answers a question that names no response yet.
func (f *Front) open(ctx context.Context, q *asking) (*answer, error) {
	current, err := f.Current(ctx, q.Version)
	if err == nil && current.Origin == nil {
		err = errors.New("it now stands for published content")
	}
	if err != nil {
		return nil, failure("read the name's record on the front", err)
	}
	r := f.acquire(q.Target)
	defer f.release(r)
	got, err := f.obtain(ctx, r, q, current)
	if err == nil && got.passage == nil && got.body.outOfReach(q.Span) {
		got, err = f.fetchAlone(ctx, r, q, current)
	}
	if err != nil {
		return nil, err
	}
	if f.count.answered.Add(1); got.from == FromFront {
		f.count.spared.Add(1)
	}
	if got.head.Status != http.StatusOK && !q.Span.empty() { // a range is of a 200 alone
		q.Span = Span{To: End}
	}
	var a *answer
	if got.passage != nil {
		a, err = got.passage.next(ctx, q)
	} else {
		a, err = f.list(ctx, got.body, q)
	}
	if err != nil {
		return nil, err
	}
	a.Head, a.Age, a.From = got.head, since(got.born), got.from
	return a, nil
}

// obtain finds a response for q: a stored one, the one that another question is waiting for, or its own.
func (f *Front) obtain(ctx context.Context, r *resource, q *asking, current names.Version) (result, error) {
	var joined *fetch
	for joins := 0; ; joins++ {
		r.mu.Lock()
		v := r.match(q.Header)
		use := q.useOf(v, current)
		under := r.fetchFor(q.Header)
		if use == httpcache.WhileRevalidating && under == nil {
			renewal := &asking{question: question{Target: q.Target, Header: q.Header}}
			mine, held := r.begin(renewal, v, current), f.hold(r.target)
			f.Work.Go(func(ctx context.Context) {
				defer f.release(held)
				if got, _ := f.fetch(ctx, r, mine); got.passage != nil {
					got.passage.close()
				}
			})
		}
		switch {
		case use >= httpcache.WhileRevalidating || use == httpcache.IfError && joined != nil && joined.failed:
			r.mu.Unlock()
			return result{variant: v, from: FromFront}, nil
		case joined != nil && joined.err != nil:
			r.mu.Unlock()
			return result{}, joined.err
		case q.StoredOnly:
			r.mu.Unlock()
			return result{}, errNotStored
		case under != nil && !r.unshared && joins < maxJoins && (joined == nil || joined.shared):
			r.mu.Unlock()
			select {
			case <-under.ended:
				joined = under
			case <-ctx.Done():
				return result{}, context.Cause(ctx)
			}
			continue
		}
		mine := r.begin(q, v, current)
		r.mu.Unlock()

		got, err := f.fetch(ctx, r, mine)
		stale := mine.failed && q.useOf(v, current) >= httpcache.IfError
		// The origin has named a field that it was not sent.
		again := err == nil && !got.head.matches(q.Header) && joins < maxJoins
		if got.passage != nil && (stale || again) {
			got.passage.close()
		}
		if stale {
			return result{variant: v, from: FromFront}, nil
		} else if !again {
			return got, err
		}
		joined = nil
	}
}

// useOf says what a stored response, or nil, is good for.
func (q *asking) useOf(v *variant, current names.Version) httpcache.Use {
	switch {
	case v == nil || v.head.purged(current, q.Target):
		return httpcache.Revalidate
	case !v.sent.Before(q.arrived):
		return httpcache.Serve
	// Requests that overlap are one, however short the response's life.
	case !q.Demand.Bounded && (v.received.After(q.arrived) || v.head.Terms.Guessed && v.body.arriving()):
		return httpcache.Serve
	}
	return v.head.Terms.Use(since(v.born), q.Demand)
}

// fetchFor returns the latest request under way whose response may well suit this one, or nil.
// The caller holds the lock.
func (r *resource) fetchFor(request http.Header) *fetch {
	for _, under := range slices.Backward(r.fetches) {
		if !slices.ContainsFunc(r.varies, func(name string) bool { return under.header.Get(name) != httpcache.Selector(request, name) }) {
			return under
		}
	}
	return nil
}
