package origin

import (
	"context"
	"crypto/sha256"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// entry is what an edge has been told of one response.
type entry struct {
	head     *head
	born     time.Time
	front    overlay.Peer // that knows the body's pieces
	weight   int64
	renewing atomic.Bool
	recalls  atomic.Uint64
	dropped  atomic.Bool // its body could not be read

	mu     sync.Mutex
	size   int64
	pieces pieces
	// holders is the peers that had the blocks when the front was last asked.
	holders []overlay.Peer
	window  int64
}

func newEntry(h *head, born time.Time, front overlay.Peer) *entry {
	return &entry{head: h, born: born, front: front, size: -1}
}

// learn takes in what an answer says of the body.
func (en *entry) learn(a *answer, readers []overlay.Peer) {
	en.mu.Lock()
	defer en.mu.Unlock()
	if en.weight == 0 { // the first answer decides how many pieces there is room for
		expected := 2 * (a.Size/pieceSize + 1)
		if a.Size < 0 {
			expected = maxListed
		}
		en.pieces = make(pieces, 0, min(max(expected, int64(len(a.Pieces))), 64*maxListed))
		en.weight = en.head.weight() + pieceWeight*int64(cap(en.pieces))
	}
	en.size, en.window = max(en.size, a.Size), a.Window
	for _, p := range a.Pieces[:min(len(a.Pieces), cap(en.pieces)-len(en.pieces))] {
		en.pieces.add(p)
	}
	if a.Held {
		en.holders = []overlay.Peer{en.front}
	} else if len(a.Pieces) > 0 {
		en.holders = readers
	}
}

// listing is what an entry says of a part of its body.
type listing struct {
	size, window int64
	pieces       pieces
	holders      []overlay.Peer
}

func (en *entry) list(s Span) listing {
	en.mu.Lock()
	defer en.mu.Unlock()
	return listing{en.size, en.window, en.pieces.run(s), en.holders}
}

// lists reports whether the entry knows where a span begins.
func (en *entry) lists(s Span) bool {
	en.mu.Lock()
	defer en.mu.Unlock()
	s = s.within(en.size)
	i := en.pieces.after(s.From)
	return s.empty() || i < len(en.pieces) && en.pieces[i].Offset <= s.From
}

// Response is an origin's. It is for one goroutine.
type Response struct {
	Status int
	// Header is the origin's, as in [upstream.Response], without Age. Nobody may change it.
	Header http.Header
	Age    time.Duration
	// Stale says that it is past its lifetime, as the origin allows.
	Stale bool
	// Size is the body's, or -1 if it is still arriving and the origin did not say.
	Size int64
	// Shared is false for a response that is for this request alone. Only the request's span can be read of it, once.
	Shared bool
	From   Source

	edge    *Edge
	request Request
	entry   *entry
	// inline is the last bytes that came in an answer.
	inline   []byte
	inlineAt int64
}

func (e *Edge) respond(req Request, en *entry, from Source) *Response {
	h, age := en.head, since(en.born)
	return &Response{
		Status: h.Status, Header: h.Header, Age: age, Size: en.list(Span{}).size, Shared: h.Terms.Shared, From: from,
		Stale: from <= FromFront && h.Terms.Lifetime > 0 && age >= h.Terms.Lifetime,
		edge:  e, request: req, entry: en,
	}
}

func (r *Response) key() responseKey {
	return responseKey{r.request.Version.Record.Name, r.entry.head.ID}
}

// takeInline keeps an answer's bytes for the reader, and as a block if they are one.
func (r *Response) takeInline(ctx context.Context, a *answer) {
	r.inline, r.inlineAt = a.Inline, a.InlineAt
	r.edge.cacheInline(ctx, a)
}

func (e *Edge) cacheInline(ctx context.Context, a *answer) {
	// The hash is checked, since a name's key has no say in what a block is.
	if len(a.Inline) > 0 && len(a.Pieces) > 0 && sha256.Sum256(a.Inline) == a.Pieces[0].Key {
		e.network.CacheBlock(ctx, a.Pieces[0].Key, a.Inline)
	}
}

// Close lets the front end a response that is not shared, and was not read to its end.
func (r *Response) Close() {
	key, en := r.key(), r.entry
	if r.Shared || r.request.Span.empty() || r.inlineAt+int64(len(r.inline)) == en.list(Span{}).size {
		return
	}
	r.edge.work.Go(func(ctx context.Context) {
		_, _, _ = r.edge.ask(ctx, key.name, []overlay.Peer{en.front}, &question{Target: r.request.Target, Response: key.id, Done: true}) // or it times out
	})
}
