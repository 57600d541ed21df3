package gateway

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// maxRemembered is how many bytes of its first blocks a request keeps. boxo reads
// the folders on a path several times, and the node's cache may not admit them.
const maxRemembered = 2 << 20

// maxReads is how many blocks a request may read, repeats included: four times those
// of the largest file. It ends whatever unfolds in a way that cannot be measured first.
const maxReads = 1 << 24

// call is one request for content. It reaches the backend in the context.
type call struct {
	source   Source
	request  *http.Request
	response *response

	// The watchdog cancels the request when no byte has gone out or come in for a timeout.
	// Watching the output also stops a tree that unfolds without yielding any.
	timeout  time.Duration
	watchdog *time.Timer
	arrivals atomic.Pointer[progressing]
	cancel   context.CancelCauseFunc

	// origin is what the request's host serves at its root, or nil. site is the same,
	// but nil for a subdomain.
	origin, site *names.Ref
	query        string // as it was sent; the request keeps only what is for the gateway
	chosen       *choice
	resolved     *resolution // the first path that boxo asked for

	// A cached response lasts no later than expires, if that is set, and a doubtful one is not kept.
	expires  time.Time
	doubtful bool

	// These three are zero under a CID.
	name      names.Name
	guarantee overlay.Guarantee
	version   names.Version
	// isOrigin says that the call only found the version, and has sent nothing.
	isOrigin bool

	getter block.Getter
	reads  atomic.Int64

	// boxo loses or rewords the errors of blocks, so the first one is kept here.
	failed atomic.Pointer[failure]
	// unreachable says that a peer was out of reach, so what failed may well be there.
	unreachable atomic.Bool

	mu         sync.Mutex
	remembered map[block.Key][]byte
	room       int
	overflowed bool // a block did not fit
}

// failure is why a request cannot be answered. It wraps no error, so that boxo
// cannot mistake a block that is out of reach for a path that is absent.
type failure struct {
	status int
	reason string
}

func (f *failure) Error() string { return f.reason }

var errTimeout = errors.New("the gateway's time is up")

type callKey struct{}

func callOf(ctx context.Context) *call { return ctx.Value(callKey{}).(*call) }

func (g *gateway) startCall(w http.ResponseWriter, r *http.Request) *call {
	c := &call{source: g.source, timeout: g.timeout, origin: siteOf(r), site: mountOf(r).ref, remembered: map[block.Key][]byte{}, room: maxRemembered}
	ctx, cancel := context.WithCancelCause(context.WithValue(r.Context(), callKey{}, c))
	c.cancel, c.watchdog = cancel, time.AfterFunc(math.MaxInt64, c.expire)
	c.watchdog.Reset(c.timeout) // only now, since expire uses both
	c.response = &response{client: w, call: c, header: http.Header{}, compressor: g.compressor, coding: codingFor(r)}
	c.adopt(r.Clone(ctx))
	return c
}

// adopt makes r, which is the call's own copy, into the request that boxo should see.
func (c *call) adopt(r *http.Request) {
	c.request = r
	r.Host = strings.ToLower(r.Host)
	isSubdomain := subdomainHost.MatchString(r.Host)
	if isSubdomain {
		r.Host = strings.Replace(r.Host, ".localhost.", ".localhost", 1)
	}
	if r.RequestURI == "" { // it did not come through a server
		r.RequestURI = r.URL.RequestURI()
	}
	if strings.HasPrefix(r.RequestURI, "//") { // as a Location, it would name a host
		r.RequestURI = "/" + strings.TrimLeft(r.RequestURI, "/")
	}
	switch c.query = r.URL.RawQuery; {
	case c.origin != nil && siteOptionsOf(r).PlainQueries:
		r.URL.RawQuery = ""
	case c.origin != nil:
		r.URL.RawQuery = commandsIn(c.query)
	case isSubdomain || r.URL.Path != "/ipfs/" && r.URL.Path != "/ipns/":
		r.URL.RawQuery = hideURI(r.URL.RawQuery)
	}
	if offered := strings.Join(r.Header.Values("If-None-Match"), ","); offered != "" && c.response.coding != nil {
		c.response.offered = offered
		r.Header.Set("If-None-Match", c.response.coding.untag(offered))
	}
	maps.DeleteFunc(r.Header, func(key string, _ []string) bool { return !slices.Contains(allowedHeaders, key) })
}

// end stops the reads that are still under way.
func (c *call) end() {
	c.watchdog.Stop()
	c.cancel(nil)
	c.response.dropEncoder()
}

// openName resolves the request's name, once, so that every part of the answer
// comes from one version.
func (c *call) openName(id string) *failure {
	c.response.mutable = true
	c.response.Header().Add("Vary", guaranteeHeaders)
	var err error
	if c.name, err = names.ParseName(id); err != nil {
		return &failure{http.StatusBadRequest, err.Error()}
	}
	if f := c.resolve(); f != nil {
		return f
	}
	c.response.Header().Set("Freshet-Version", strconv.FormatUint(c.version.Record.Version, 10))
	markStale(c.response.client, c.source, c.name)
	c.readFrom(c.source.Blocks(c.version.Root, c.version.Record.Publisher))
	return nil
}

// resolve finds the name's version. It fails with [errIsOrigin] for a request that is a proxy's to answer.
func (c *call) resolve() *failure {
	var invalid, err error
	if c.guarantee, invalid = guaranteeOf(c.request); invalid == nil && c.site != nil {
		c.guarantee, invalid = (names.Ref{Name: c.name, Fresh: c.site.Fresh}).Guarantee(c.guarantee)
	}
	published := func(ctx context.Context) (names.Version, error) {
		if invalid != nil {
			return names.Version{}, invalid
		}
		return c.source.Resolve(ctx, c.name, c.guarantee)
	}
	path := c.request.URL.Path
	if c.origin == nil {
		path = strings.TrimPrefix(path, "/ipns/"+c.name.String())
	}
	mayProxy := c.request.Method != http.MethodOptions && !asksForRecord(c.request, path)
	if mayProxy && (invalid != nil || c.guarantee.NeedsPublisher() || c.guarantee.Version > 0) {
		// What is wrong with a query for published content may be an origin's own.
		need, _, _ := originGuarantee(c.request, false)
		c.version, err = resolveEither(c.request.Context(), c.source, c.name, overlay.Guarantee{MinVersion: need.MinVersion}, published)
	} else {
		c.version, err = published(c.request.Context())
	}
	switch {
	case err == nil && mayProxy && c.version.Origin != nil:
		c.isOrigin = true
		return errIsOrigin
	case invalid != nil:
		return &failure{http.StatusBadRequest, invalid.Error()}
	case err != nil:
		return c.unavailable(c.name.String(), err)
	}
	return nil
}

func (c *call) openCID(id string) *failure {
	root, err := names.ParseCID(id)
	if err != nil {
		return &failure{http.StatusBadRequest, err.Error()}
	}
	c.openRoot(root)
	return nil
}

func (c *call) openRoot(root cid.Cid) { c.readFrom(c.source.Blocks(root, overlay.Nobody)) }

// progressing is a getter that can tell when bytes of its blocks last came.
type progressing interface{ Progress() time.Time }

func (c *call) readFrom(getter block.Getter) {
	c.getter = getter
	if p, ok := getter.(progressing); ok {
		c.arrivals.Store(&p)
	}
}

// expire ends the request, unless its blocks are only slow in coming.
func (c *call) expire() {
	if p := c.arrivals.Load(); p != nil {
		if left := c.timeout - time.Since((*p).Progress()); left > 0 {
			c.watchdog.Reset(left)
			return
		}
	}
	c.cancel(errTimeout)
}

// block returns a block's bytes, or notes why they cannot be had.
func (c *call) block(ctx context.Context, id cid.Cid) ([]byte, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	data, err := content.Block(ctx, counted{c}, id)
	if err != nil {
		return nil, c.refuse(id, err)
	}
	return data, nil
}

// Get makes a call a [block.Getter].
func (c *call) Get(ctx context.Context, key block.Key) ([]byte, error) {
	c.mu.Lock()
	data, ok := c.remembered[key]
	c.mu.Unlock()
	if ok {
		return data, nil
	}
	if onlyIfCached(c.request) && !c.source.Has(key) {
		return nil, errors.New("it is not on this node; try without only-if-cached")
	}
	data, err := c.getter.Get(ctx, key)
	if err != nil {
		return nil, err
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if size := len(key) + len(data); size <= c.room {
		c.remembered[key], c.room = data, c.room-size
	} else {
		c.overflowed = true
	}
	return data, nil
}

// stopRemembering is for a request whose other blocks will each be read once.
func (c *call) stopRemembering() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.room = 0
}

func (c *call) timedOut() bool { return errors.Is(context.Cause(c.request.Context()), errTimeout) }

func (c *call) unavailable(what string, err error) *failure {
	reason := fmt.Sprintf("cannot get %s: %v", what, err)
	if errors.Is(err, overlay.ErrWithdrawn) {
		return &failure{http.StatusGone, reason + "; try a later one"}
	}
	if errors.Is(err, fetch.ErrSlow) {
		return &failure{http.StatusServiceUnavailable, reason + "; try again shortly"}
	}
	c.unreachable.CompareAndSwap(false, errors.Is(err, fetch.ErrUnreachable) || errors.Is(err, overlay.ErrAlone))
	if c.timedOut() {
		reason = fmt.Sprintf("cannot get %s within %v", what, c.timeout)
		if errors.Unwrap(err) == nil && (errors.Is(err, context.Canceled) || errors.Is(err, errTimeout)) {
			err = errors.New("no peer sent it; those that have it may be slow, busy or out of reach, so try again later")
		}
		reason += ": " + err.Error()
	}
	return &failure{http.StatusGatewayTimeout, reason}
}

// refuse notes why id, or the tree under it, could not be gone through.
func (c *call) refuse(id cid.Cid, err error) error {
	if errors.Is(err, content.ErrTooLarge) || errors.Is(err, content.ErrUnsupported) {
		return c.fail(&failure{http.StatusNotImplemented, err.Error()})
	}
	return c.fail(c.unavailable(id.String(), err))
}

// fail notes f if it is the request's first failure, and returns it.
func (c *call) fail(f *failure) error {
	c.failed.CompareAndSwap(nil, f)
	return f
}

// failure returns what went wrong with the request's reads, or nil.
func (c *call) failure() *failure {
	if f := c.failed.Load(); f != nil || !c.timedOut() {
		return f
	}
	return c.unavailable("the content", errTimeout)
}
