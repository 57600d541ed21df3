package origin

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// The memory for heads, and the most for small bodies.
	entryBytes = 16 << 20
	smallBytes = 16 << 20
	// maxOutdated is how many pushed changes are remembered.
	maxOutdated = 1 << 16
	// askTime bounds a question, which may wait for several requests to the origin.
	askTime = 2 * time.Minute
)

// Edge is a gateway's cache of origins' responses. It is safe for concurrent use.
type Edge struct {
	network Network
	work    *work.Group
	ahead   *semaphore.Weighted // bytes that readers have fetched ahead of themselves
	count   struct{ requests, spared, bytes, sparedBytes atomic.Int64 }

	mu       sync.Mutex
	entries  *cache.Map[location, []*entry] // newest first
	outdated *cache.Map[responseKey, struct{}]
	small    *cache.Map[responseKey, smallBody]
}

type location struct {
	name   overlay.Key
	target string
}

type responseKey struct {
	name overlay.Key
	id   uint64
}

// EdgeStats counts since the edge started.
type EdgeStats struct {
	// Requests had a response, and for Spared of them the origin was not asked.
	Requests, Spared int64
	// Bytes of bodies were read, and SparedBytes of them were not sent by the origin for that request.
	Bytes, SparedBytes int64
}

// NewEdge returns an edge on a peer whose cache has this size. Its background work runs in a group.
func NewEdge(network Network, cacheBytes int64, group *work.Group) *Edge {
	e := &Edge{
		network: network, work: group, ahead: semaphore.NewWeighted(content.MaxAheadInAll * pieceSize),
		entries: cache.NewMap[location, []*entry](entryBytes), outdated: cache.NewMap[responseKey, struct{}](maxOutdated),
		small: cache.NewMap[responseKey, smallBody](min(cacheBytes/4, smallBytes)),
	}
	network.OnChange(func(c front.Changed) { e.outdate(responseKey{c.Name, c.Response}) })
	return e
}

// Stats describes the edge's work.
func (e *Edge) Stats() EdgeStats {
	return EdgeStats{e.count.requests.Load(), e.count.spared.Load(), e.count.bytes.Load(), e.count.sparedBytes.Load()}
}

// Request is a client's, for a name that stands for an origin.
type Request struct {
	// Version is the name's current one. Its Origin is set.
	Version names.Version
	// Target is an escaped path below the origin's URL, from its first slash, with any query.
	Target string
	// Header is the client's, whole. What is private to it goes no further.
	Header http.Header
	Demand httpcache.Demand
	// StoredOnly keeps the origin from being asked.
	StoredOnly bool
	// Span is what will be read of a 200, or none for a HEAD. Other parts of a shared body can be read too.
	Span Span
}

// Open returns the response to a request, which must be closed. Any error is an [*Error].
func (e *Edge) Open(ctx context.Context, req Request) (*Response, error) {
	stored, use := e.lookUp(req)
	if use == httpcache.WhileRevalidating && !req.StoredOnly {
		e.renew(stored, req)
	}
	var r *Response
	// The front is needed for a part that has not been listed, and may have a quicker way to it.
	if use < httpcache.WhileRevalidating || !stored.lists(req.Span) {
		var err *Error
		if r, err = e.open(ctx, req); err != nil && (use < httpcache.IfError || !httpcache.IsError(err.Status)) {
			return nil, err
		}
		if r != nil && use >= httpcache.IfError && httpcache.IsError(r.Status) {
			r.Close()
			r = nil
		}
	}
	if r == nil {
		r = e.respond(req, stored, FromEdge)
	}
	if e.count.requests.Add(1); r.From <= FromFront {
		e.count.spared.Add(1)
	}
	return r, nil
}

// lookUp returns the newest entry that a request selects, if it is of any use.
func (e *Edge) lookUp(req Request) (*entry, httpcache.Use) {
	name := req.Version.Record.Name
	e.mu.Lock()
	defer e.mu.Unlock()
	variants, _ := e.entries.Get(location{name, req.Target})
	for _, en := range variants {
		if !en.head.matches(req.Header) {
			continue
		}
		if _, outdated := e.outdated.Peek(responseKey{name, en.head.ID}); outdated || en.dropped.Load() || en.head.purged(req.Version, req.Target) {
			break
		}
		return en, en.head.Terms.Use(since(en.born), req.Demand)
	}
	return nil, httpcache.Revalidate
}

func (e *Edge) outdate(response responseKey) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.outdated.Put(response, struct{}{}, 1)
}

// renew has a stale entry revalidated in the background, once at a time.
func (e *Edge) renew(stale *entry, req Request) {
	if stale.renewing.Swap(true) {
		return
	}
	req.Header, req.Demand, req.Span = req.Header.Clone(), httpcache.Demand{Fresh: true}, Span{}
	e.work.Go(func(ctx context.Context) {
		defer stale.renewing.Store(false)
		if r, err := e.open(ctx, req); err == nil {
			r.Close()
		}
	})
}

// open asks a front for a response, and remembers it if it can be used again.
func (e *Edge) open(ctx context.Context, req Request) (*Response, *Error) {
	q := &question{
		Target: req.Target, Span: req.Span, Header: maps.Clone(req.Header),
		Demand: req.Demand, StoredOnly: req.StoredOnly, Version: req.Version.Record.Version,
	}
	maps.DeleteFunc(q.Header, func(name string, _ []string) bool { return httpcache.Withheld(name) })
	if len(req.Target) > MaxTarget {
		return nil, &Error{Status: http.StatusRequestURITooLong, Reason: fmt.Sprintf("the path and query are over %d bytes long; try shorter ones", MaxTarget)}
	} else if fieldBytes(q.Header) > maxFields {
		return nil, &Error{Status: http.StatusRequestHeaderFieldsTooLarge, Reason: fmt.Sprintf("the headers are over %d bytes long; try fewer", maxFields)}
	}
	asked := time.Now()
	a, by, err := e.ask(ctx, req.Version.Record.Name, req.Version.Record.Fronts, q)
	if err == nil && a.Head == nil {
		err = failure("read the front's answer", errors.New("it has no response in it"))
	}
	if err != nil {
		return nil, err
	}
	// All the time that it was on the way counts toward its age.
	en := newEntry(a.Head, asked.Add(min(a.Took, time.Since(asked))-a.Age), by.From)
	en.learn(a, by.Readers)
	if en.head.Terms.Use(since(en.born), httpcache.Demand{}) > httpcache.Revalidate {
		e.remember(location{req.Version.Record.Name, req.Target}, en, req.Header)
	}
	r := e.respond(req, en, a.From)
	r.takeInline(ctx, a)
	return r, nil
}

func (e *Edge) remember(at location, en *entry, request http.Header) {
	e.mu.Lock()
	defer e.mu.Unlock()
	old, _ := e.entries.Peek(at)
	variants := slices.DeleteFunc(slices.Clone(old), func(other *entry) bool { return other.head.matches(request) })
	variants = slices.Insert(variants[:min(len(variants), maxVariants-1)], 0, en)
	weight := int64(len(at.target))
	for _, v := range variants {
		weight += v.weight
	}
	e.entries.Put(at, variants, weight)
}

// ask puts a question to one of some fronts, and checks the answer.
func (e *Edge) ask(ctx context.Context, name overlay.Key, fronts []overlay.Peer, q *question) (*answer, front.Outcome, *Error) {
	ctx, cancel := context.WithTimeout(ctx, askTime)
	defer cancel()
	_, _ = rand.Read(q.Nonce[:]) // it cannot fail
	text, key := encode(q), keyOf(q.Target)
	o, err := e.network.AskFront(ctx, front.Query{Name: name, Fronts: fronts, Resource: binary.BigEndian.Uint64(key[:]), Question: text})
	switch {
	case errors.Is(err, front.ErrNoFront):
		return nil, o, errNoFront
	case errors.Is(err, front.ErrBusy):
		return nil, o, errBusy
	case err != nil:
		return nil, o, failure("get an answer from the origin's front", err)
	}
	a, err := unseal(name, text, o.Answer)
	if err != nil {
		return nil, o, failure("read the front's answer", err)
	}
	return a, o, a.Failure
}
