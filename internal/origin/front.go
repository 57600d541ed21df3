package origin

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"golang.org/x/time/rate"

	"github.com/freshet-p2p/freshet/internal/cache"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
	"github.com/freshet-p2p/freshet/internal/overlay/front"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// maxQuestions is how many a front has at once, and maxRequests how many requests to its origin.
	maxQuestions = 8192
	maxRequests  = 512
	// pollTime is how long a question about a body waits for news before it is answered with none.
	pollTime = 10 * time.Second
	// The memory for resources that were used lately, and for bodies that were replaced while being read.
	idleBytes     = 8 << 20
	replacedBytes = 16 << 20
)

// Index is where a front's resources outlast its memory, and a restart. It may forget any. It is safe
// for concurrent use.
type Index interface {
	Get(key [16]byte) (value []byte, ok bool)
	Put(key [16]byte, value []byte) error
}

// FrontConfig sets up a [Front].
type FrontConfig struct {
	Name     names.Name
	Key      crypto.PrivKey
	Upstream upstream.Origin
	Index    Index
	Network  Network
	// Current returns the name's version, which is no older than atLeast.
	Current    func(ctx context.Context, atLeast uint64) (names.Version, error)
	CacheBytes int64
	// Work runs the front's goroutines, and closing it stops the front.
	Work *work.Group
	Log  *slog.Logger
}

// Front answers for an origin.
type Front struct {
	FrontConfig
	questions atomic.Int64
	requests  chan struct{} // a semaphore
	filling   atomic.Int64  // fills under way
	indexBad  atomic.Bool
	warnings  rate.Sometimes // of failed requests
	count     struct{ answered, spared, handedOut, requests, notModified, failures, received, changes atomic.Int64 }

	mu       sync.Mutex
	inUse    map[resourceKey]*resource
	idle     *cache.Map[resourceKey, *resource]
	replaced *cache.Map[uint64, *body]
	passing  map[uint64]*passage
}

// FrontStats counts since the front started.
type FrontStats struct {
	// Answered is the responses that gateways asked for, and Spared those of them that needed no request of their own.
	Answered, Spared int64
	// HandedOut is the bytes of bodies that gateways were given, or told where to find.
	HandedOut int64
	// Requests went to the origin. Of them, NotModified confirmed what was stored, and Failures had no response or a server's error.
	Requests, NotModified, Failures int64
	// Received is the bytes of bodies that the origin sent.
	Received int64
	// Changes were pushed to gateways.
	Changes int64
}

// StartFront begins to answer gateways' questions.
func StartFront(cfg FrontConfig) *Front {
	f := &Front{
		FrontConfig: cfg, requests: make(chan struct{}, maxRequests), warnings: rate.Sometimes{Interval: time.Minute},
		inUse: map[resourceKey]*resource{}, idle: cache.NewMap[resourceKey, *resource](idleBytes),
		replaced: cache.NewMap[uint64, *body](replacedBytes), passing: map[uint64]*passage{},
	}
	cfg.Network.Front(cfg.Name.Key(), func(q front.Question) { go f.take(q) })
	return f
}

// Stats describes the front's work.
func (f *Front) Stats() FrontStats {
	c := &f.count
	return FrontStats{
		c.answered.Load(), c.spared.Load(), c.handedOut.Load(),
		c.requests.Load(), c.notModified.Load(), c.failures.Load(), c.received.Load(), c.changes.Load(),
	}
}

// asking is a question that a front is at work on.
type asking struct {
	question
	asked   front.Question
	arrived time.Time
	holders front.Holders // of the response that it is answered with
}

func (f *Front) take(asked front.Question) {
	ctx, end, err := f.Work.Begin(context.Background())
	if err != nil {
		return
	}
	defer end()
	defer f.questions.Add(-1)
	q := &asking{asked: asked, arrived: time.Now()}
	var a *answer
	switch {
	case f.questions.Add(1) > maxQuestions:
		err = errBusy
	case decoder.Unmarshal(asked.Text, &q.question) != nil || !q.valid():
		err = &Error{Status: http.StatusBadRequest, Reason: "the front cannot read the gateway's question; run one release on both"}
	case q.Response != 0:
		a, err = f.more(ctx, q)
	default:
		a, err = f.open(ctx, q)
	}
	if ctx.Err() != nil {
		return // another front is asked when this one is seen to be gone
	}
	if err != nil {
		a = &answer{Failure: failure("get it from the origin", err)}
	}
	a.Took = time.Since(q.arrived)
	f.Network.Answer(asked, seal(f.Key, asked.Text, a), q.holders)
}

func (q *question) valid() bool {
	return strings.HasPrefix(q.Target, "/") && len(q.Target) <= MaxTarget && fieldBytes(q.Header) <= maxFields && q.Span.To >= 0 && q.Span.From > -End
}

// more answers a question about a body.
func (f *Front) more(ctx context.Context, q *asking) (*answer, error) {
	f.mu.Lock()
	p := f.passing[q.Response]
	f.mu.Unlock()
	if p != nil {
		return p.next(ctx, q)
	}
	r := f.acquire(q.Target)
	defer f.release(r)
	b := r.bodyOf(q.Response)
	if b == nil {
		f.mu.Lock()
		b, _ = f.replaced.Get(q.Response)
		f.mu.Unlock()
	}
	if b == nil || b.Target != q.Target {
		return nil, errForgotten
	}
	return f.list(ctx, b, q)
}

// window is how much of one body may be on its way between the origin and a reader. The blocks must stay
// in the cache that long, which may give a new one only its memory, or a small share of its disk.
func (f *Front) window() int64 {
	room := max(min(f.CacheBytes, 32<<20), f.CacheBytes/8, 4*pieceSize)
	room -= room / 4 // pieces are whole, so a window is overrun by up to two
	return max(room/max(f.filling.Load(), 1), min(room, 4*pieceSize))
}

func newID() uint64 { return rand.Uint64() | 1 }

// since counts time spent suspended, as the wall clock does, and never goes back, as the other does not.
func since(t time.Time) time.Duration {
	now := time.Now()
	return max(now.Sub(t), now.Round(0).Sub(t.Round(0)))
}
