package origin

import (
	"context"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay/front"
)

const (
	// farAhead is how far beyond a fill a range must be to get a request of its own.
	farAhead = 4 * pieceSize
	// A response's first answer waits gatherTime for more of a body that is coming quickly.
	gatherTime = 3 * time.Millisecond
)

// source is how to ask the origin for a body again.
type source struct {
	Target string      `cbor:"-"`
	Status int         `cbor:"1,keyasint"`
	Header http.Header `cbor:"2,keyasint,omitempty"`
	// Validator is as in [reply.validator]. Without one, only pieces whose hashes are known can be fetched again.
	Validator   string `cbor:"3,keyasint,omitempty"`
	TakesRanges bool   `cbor:"4,keyasint,omitempty"`
}

// body is the pieces that are known of a response. Their blocks may be in any cache, or in none.
type body struct {
	source

	mu      sync.Mutex
	size    int64 // -1 until it is known
	pieces  pieces
	fills   []*fill
	holders front.Holders
	broken  error         // why it is not to be read any further
	changed chan struct{} // closed and replaced at each change
}

func newBody(from source, size int64) *body {
	return &body{source: from, size: size, changed: make(chan struct{})}
}

// announce wakes all that wait for the body. The caller holds the lock.
func (b *body) announce() {
	close(b.changed)
	b.changed = make(chan struct{})
}

// joinable reports whether pieces that are not known yet can come from another request. The caller holds the lock.
func (b *body) joinable() bool { return b.Validator != "" && b.size >= 0 }

// completable reports whether the body can do without its fills. The caller holds the lock.
func (b *body) completable() bool {
	return b.broken == nil && (b.joinable() || b.pieces.bytes() == b.size)
}

func (b *body) weight() int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	return int64(1024 + fieldBytes(b.Header) + pieceWeight*len(b.pieces))
}

func (b *body) heldBy() front.Holders {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.holders
}

// arriving reports whether bytes of the first response have come within the last second.
func (b *body) arriving() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.ContainsFunc(b.fills, func(fl *fill) bool { return fl.first && time.Since(fl.moved) < time.Second })
}

// outOfReach reports whether a range would have to wait for much else, which a request of its own would not.
func (b *body) outOfReach(s Span) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	s = s.within(b.size)
	return b.TakesRanges && !b.joinable() && !s.empty() && len(b.pieces.run(s)) == 0 &&
		!slices.ContainsFunc(b.fills, func(fl *fill) bool { return s.From-fl.at <= farAhead })
}

// fillFor returns the fill that will come to an offset soonest, unless a new one should. The caller holds the lock.
func (b *body) fillFor(offset int64) (nearest *fill) {
	for _, fl := range b.fills {
		if fl.at <= offset && offset < fl.end && (nearest == nil || fl.at > nearest.at) {
			nearest = fl
		}
	}
	if nearest != nil && offset-nearest.at > farAhead && b.TakesRanges && (b.joinable() || !nearest.first) {
		return nil
	}
	return nearest
}

// list answers with the pieces that a question asks for, once there are some, and lets the origin send those after them.
func (f *Front) list(ctx context.Context, b *body, q *asking) (*answer, error) {
	ctx, cancel := context.WithTimeout(ctx, pollTime)
	defer cancel()
	var awaited *fill
	for gathering := q.Response == 0; ; {
		b.mu.Lock()
		a, fl, err := f.survey(b, q, awaited)
		changed := b.changed
		b.mu.Unlock()
		if err != nil {
			return nil, err
		}
		ready := len(a.Pieces) > 0 || q.Span.within(a.Size).empty()
		if ready && gathering && fl != nil {
			gathering = false
			defer time.AfterFunc(gatherTime, cancel).Stop()
		}
		if ready && (fl == nil || q.Response != 0) || ctx.Err() != nil {
			f.handOut(a)
			return a, nil
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
		awaited = fl
	}
}

// survey returns what can be said to q now, and the fill that is to bring more. The caller holds the lock.
func (f *Front) survey(b *body, q *asking, awaited *fill) (*answer, *fill, error) {
	if b.broken != nil {
		return nil, nil, b.broken
	}
	b.holders.Add(q.asked.From)
	q.holders = b.holders
	want, window := q.Span.within(b.size), f.window()
	a := &answer{Size: b.size, Pieces: b.pieces.run(want), Window: window / 2}
	next, known := want.From, len(a.Pieces) > 0
	if known {
		next = a.Pieces[0].Offset
	}
	if lost := slices.IndexFunc(a.Pieces, func(p piece) bool { return q.Lost && !f.Network.Holds(p.Key) }); lost >= 0 {
		a.Pieces = a.Pieces[:lost]
	}
	if len(a.Pieces) > 0 {
		next = a.Pieces[len(a.Pieces)-1].end()
	}
	fl := b.fillFor(next)
	switch {
	case len(a.Pieces) > 0 || want.empty():
	case awaited != nil && awaited.err != nil:
		return nil, nil, awaited.err
	case fl != nil:
	case !known && !b.joinable():
		return nil, nil, errForgotten
	default:
		fl = f.fillAgain(b, Span{From: next, To: want.To})
	}
	if fl != nil {
		fl.allow(want.From + min(want.To-want.From, window/4, 2*farAhead))
	}
	return a, fl, nil
}

func (f *Front) handOut(a *answer) {
	if len(a.Pieces) == 0 {
		return
	}
	f.count.handedOut.Add(a.Pieces.bytes())
	first := a.Pieces[0]
	if a.Held = f.Network.Holds(first.Key); a.Held && first.Length <= maxInline {
		a.Inline, _ = f.Network.Local(f.Work.Context(), first.Key)
		a.InlineAt = first.Offset
	}
}
