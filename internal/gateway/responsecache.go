package gateway

import (
	"bytes"
	"maps"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxResponseCache is how much memory the cached responses may take together.
	maxResponseCache = 16 << 20
	// maxCachedBody is the largest file that gets a cached response: one block, which
	// covers most of a site's scripts, fonts and images.
	maxCachedBody = 1 << 20
	// responseOverhead is about what a cached response takes besides its text and keys.
	responseOverhead = 1536
	// touchEvery is how many replays of a popular answer count as one read of its blocks.
	touchEvery = 16
)

// cachedResponse is a whole answer of the slow path, ready to be sent again. The fast path
// decides nothing itself, so it has no way to disagree.
type cachedResponse struct {
	status int
	header []field
	body   []byte

	name   names.Name
	record *overlay.Record // of the version that it came from, or nil under a CID
	blocks []block.Key     // all that was read for it

	expires time.Time // zero for never

	size    int
	replays atomic.Uint64
}

// replay answers q as the slow path last did, if the name has not moved on since.
// It waits for no peer, and reports whether it answered.
func (g *gateway) replay(w http.ResponseWriter, r *http.Request, q cacheKey) bool {
	a, ok := g.responses.get(q)
	if !ok || !a.expires.IsZero() && time.Now().After(a.expires) {
		return false
	}
	if q.site != nil && q.site.Label != "" {
		if name, _ := g.source.Named(q.site.Label); name != a.name {
			return false
		}
	}
	if a.record != nil {
		// A record fixes both the root and the version's number.
		if !sameRecord(g.source.Current(a.name), a.record) {
			return false
		}
		markStale(w, g.source, a.name)
	}
	if n := a.replays.Add(1); n < touchEvery || n%touchEvery == 0 {
		for _, key := range a.blocks {
			g.source.Touch(r.Context(), key)
		}
	}
	writeHeader(w, a.status, a.header)
	writeWhole(w, a.body)
	return true
}

func sameRecord(now, then *overlay.Record) bool {
	return now != nil && bytes.Equal(now.Signed, then.Signed)
}

// cachedResponse returns the answer that a finished call gave, or nil unless it was a small
// file, a site's redirect or a 304, which the same request would get again from the same version.
func (c *call) cachedResponse() *cachedResponse {
	w := c.response
	isFile := w.status == http.StatusOK && w.fileType != ""
	whole := int64(len(w.copied)) == w.written
	isRedirect := w.site != nil && w.Header().Get("Location") != ""
	if !isFile && !isRedirect && w.status != http.StatusNotModified || !whole || c.doubtful || c.failure() != nil || c.guarantee != (overlay.Guarantee{}) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.overflowed {
		return nil // the caches could not be told of all its blocks
	}
	return &cachedResponse{
		status: w.sentStatus(), header: w.fields, body: w.copied, expires: c.expires,
		name: c.name, record: c.version.Record, blocks: slices.Collect(maps.Keys(c.remembered)),
	}
}

// responseCache is the cached responses. A key has one at most, so that of a new version
// takes the place of the old. The least recently used make room.
type responseCache struct {
	sites *siteCache // what the responses of sites are made from

	mu    sync.Mutex
	byUse *simplelru.LRU[cacheKey, *cachedResponse]
	size  int
}

func newResponseCache() *responseCache {
	r := &responseCache{sites: newSiteCache()}
	// It fails only for a count below one.
	r.byUse, _ = simplelru.NewLRU(math.MaxInt, func(_ cacheKey, a *cachedResponse) { r.size -= a.size })
	return r
}

func (r *responseCache) get(q cacheKey) (*cachedResponse, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byUse.Get(q)
}

func (r *responseCache) put(q cacheKey, a *cachedResponse) {
	a.size = responseOverhead + q.size() + cap(a.body) + cap(a.blocks)*len(block.Key{})
	if a.record != nil {
		a.size += len(a.record.Signed)
	}
	for _, f := range a.header {
		for _, value := range f.values {
			a.size += len(value)
		}
	}

	r.mu.Lock()
	defer r.mu.Unlock()
	r.byUse.Remove(q)
	r.byUse.Add(q, a)
	for r.size += a.size; r.size > maxResponseCache; {
		r.byUse.RemoveOldest()
	}
}
