package origin

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxPassages leaves requests for what is shared, however many endless streams there are.
const maxPassages = maxRequests * 3 / 4

// passage is the body of a response that is not shared. It goes to one gateway, inside the answers to
// its questions, and is never a block.
type passage struct {
	front *Front
	id    uint64
	to    overlay.Peer
	flow  *inflow
	idle  *time.Timer

	mu       sync.Mutex
	at, size int64
	last     []byte // the bytes before at, in case their answer was lost
	ended    bool
}

func (f *Front) pass(id uint64, got *reply, q *asking) (*passage, error) {
	p := &passage{front: f, id: id, to: q.asked.From, flow: got.flow, at: got.span.From, size: got.size}
	f.mu.Lock()
	defer f.mu.Unlock()
	if len(f.passing) == maxPassages {
		p.flow.close()
		return nil, errBusy
	}
	p.idle, f.passing[id] = time.AfterFunc(abandonTime, p.close), p
	return p, nil
}

func (p *passage) close() {
	p.flow.close()
	p.front.mu.Lock()
	defer p.front.mu.Unlock()
	p.idle.Stop()
	delete(p.front.passing, p.id)
}

// next answers with the bytes that have come, from where q says.
func (p *passage) next(ctx context.Context, q *asking) (*answer, error) {
	if q.asked.From != p.to {
		return nil, errForgotten
	}
	if q.Done {
		p.close()
		return new(answer), nil
	}
	ctx, cancel := context.WithTimeout(ctx, pollTime)
	defer cancel()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle.Reset(abandonTime)
	want := q.Span.within(p.size)
	if want.From < p.at-int64(len(p.last)) {
		return nil, errForgotten
	}
	var err error
	if !want.empty() && want.From >= p.at && !p.ended {
		err = p.advance(ctx, want.From)
	}
	if err != nil || p.ended || want.empty() {
		p.close()
	}
	if err != nil {
		return nil, failure("read the origin's body", err)
	}
	return &answer{Size: p.size, Inline: p.last, InlineAt: p.at - int64(len(p.last))}, nil
}

func (p *passage) advance(ctx context.Context, to int64) error {
	skipped, err := p.flow.skip(ctx, to-p.at)
	if p.at, p.last = p.at+skipped, nil; err == nil && p.at == to {
		p.last, err = p.flow.take(ctx, maxPassed, gatherTime)
		p.at += int64(len(p.last))
		p.front.count.handedOut.Add(int64(len(p.last)))
	}
	if p.ended = errors.Is(err, io.EOF); !p.ended {
		return err
	}
	if p.size < 0 {
		p.size = p.at
	}
	return nil
}
