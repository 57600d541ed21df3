package gateway

import (
	"bytes"
	"maps"
	"math"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxReadyBytes is how much memory the ready answers may take together.
	maxReadyBytes = 16 << 20
	// maxReadyBody is the largest file that gets a ready answer.
	maxReadyBody = 128 << 10
	// readyOverhead is about what a ready answer takes besides its text and keys.
	readyOverhead = 1536
	// touchEvery is how many replays of a popular answer count as one read of its blocks.
	touchEvery = 16
)

// reply is a whole answer of the long path, ready to be sent again. The short path
// decides nothing itself, so it has no way to disagree.
type reply struct {
	status int
	header []field
	body   []byte

	name   names.Name
	record *overlay.Record // of the version that it came from, or nil under a CID
	blocks []block.Key     // all that was read for it

	size    int
	replays atomic.Uint64
}

// replay answers q as the long path last did, if the name has not moved on since.
// It waits for no peer, and reports whether it answered.
func (g *gateway) replay(w http.ResponseWriter, r *http.Request, q question) bool {
	a, ok := g.ready.get(q)
	if !ok {
		return false
	}
	if q.site != nil && q.site.Label != "" {
		if name, _ := g.source.Named(q.site.Label); name != a.name {
			return false
		}
	}
	if a.record != nil {
		// A record fixes both the root and the version's number.
		if now := g.source.Current(a.name); now == nil || !bytes.Equal(now.Signed, a.record.Signed) {
			return false
		}
	}
	if n := a.replays.Add(1); n < touchEvery || n%touchEvery == 0 {
		for _, key := range a.blocks {
			g.source.Touch(r.Context(), key)
		}
	}
	writeHeader(w, a.status, a.header)
	allowToSend(w)
	writeWhole(w, r, a.body)
	return true
}

// reply returns the answer that a finished call gave, or nil unless it was a small
// file, or a 304, which the same question would get again from the same version.
func (c *call) reply() *reply {
	w := c.response
	isFile := w.status == http.StatusOK && w.fileType != ""
	whole := int64(len(w.copied)) == w.written
	if !isFile && w.status != http.StatusNotModified || !whole || c.failure() != nil || c.guarantee != (overlay.Guarantee{}) {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.forgetful {
		return nil // the caches could not be told of all its blocks
	}
	return &reply{
		status: w.status, header: w.fields, body: w.copied,
		name: c.name, record: c.version.Record, blocks: slices.Collect(maps.Keys(c.remembered)),
	}
}

// replies is the ready answers. A question has one at most, so that of a new version
// takes the place of the old. The least recently used make room.
type replies struct {
	mu    sync.Mutex
	byUse *simplelru.LRU[question, *reply]
	size  int
}

func newReplies() *replies {
	r := new(replies)
	// It fails only for a count below one.
	r.byUse, _ = simplelru.NewLRU(math.MaxInt, func(_ question, a *reply) { r.size -= a.size })
	return r
}

func (r *replies) get(q question) (*reply, bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.byUse.Get(q)
}

func (r *replies) put(q question, a *reply) {
	a.size = readyOverhead + q.size() + cap(a.body) + cap(a.blocks)*len(block.Key{})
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
	for r.size += a.size; r.size > maxReadyBytes; {
		r.byUse.RemoveOldest()
	}
}
