package origin

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
)

// touchEvery is how many recalls of a popular body count as one read of its blocks.
const touchEvery = 16

// Recalled is a response that is in memory, with as much of its body as its request can want.
// It need not be closed.
type Recalled struct {
	Response
	body smallBody
}

// Recall returns what [Edge.Open] would, if neither that nor reading the body takes more than a look at memory.
func (e *Edge) Recall(req Request) (r Recalled, ok bool) {
	stored, use := e.lookUp(req)
	if use <= httpcache.WhileRevalidating {
		return r, false
	}
	if r.Response = *e.respond(req, stored, FromEdge); r.Size < 0 {
		return r, false
	}
	if r.Size > 0 && !req.Span.empty() {
		e.mu.Lock()
		r.body, ok = e.small.Get(r.key())
		e.mu.Unlock()
		if !ok {
			return r, false
		}
	}
	e.count.requests.Add(1)
	e.count.spared.Add(1)
	return r, true
}

// Bytes returns the body from one offset up to another. Nobody may change it.
func (r *Recalled) Bytes(ctx context.Context, from, to int64) []byte {
	if n := r.entry.recalls.Add(1); n < touchEvery || n%touchEvery == 0 {
		for _, p := range r.body.pieces {
			r.edge.network.Touch(ctx, p.Key)
		}
	}
	r.edge.count.bytes.Add(to - from)
	r.edge.count.sparedBytes.Add(to - from)
	return r.body.data[from:to]
}
