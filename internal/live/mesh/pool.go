package mesh

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/delta"
)

const (
	// maxFetches is how many streams may have requests out to one peer.
	maxFetches = 16
	// When all are busy, the requests that wait go out several to a stream: as many as
	// should bring pipelineBytes, up to maxPipelined. Small blocks so fill a long link too.
	pipelineBytes = 1 << 20
	maxPipelined  = 64
)

// pool is a link's streams for fetching blocks, and the requests that wait for one.
type pool struct {
	progress moment // when any stream last brought bytes
	flow     flow

	mu        sync.Mutex
	waiting   []*ask // oldest first
	running   int
	idle      []*stream
	replySize int // lately; 0 before the first
}

// ask is a request on its way through a pool.
type ask struct {
	request
	basis   basis
	ctx     context.Context
	watch   *watchdog
	outcome chan outcome // has room for the one that it gets
}

type outcome struct {
	reply BlockReply
	err   error
}

// submit queues a request, and puts another stream to work if there is room for one.
func (m *Mesh) submit(l *link, a *ask) {
	p := &l.blocks
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.running == maxFetches {
		p.waiting = append(p.waiting, a)
		return
	}
	if !m.enter() {
		a.outcome <- outcome{err: errClosed}
		return
	}
	p.running++
	go func() {
		defer m.work.Done()
		for asks := []*ask{a}; len(asks) > 0; {
			asks = p.next(m.runAsks(l, asks))
		}
	}()
}

// next returns the requests for a stream that has become free, after putting back those
// that it left unanswered. If there are none, the stream's work is over.
func (p *pool) next(unanswered []*ask) (asks []*ask) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.waiting = slices.Insert(p.waiting, 0, unanswered...)
	room := 1
	if p.replySize > 0 {
		room = min(max(pipelineBytes/p.replySize, 1), maxPipelined)
	}
	for len(p.waiting) > 0 && len(asks) < room {
		a := p.waiting[0]
		if p.waiting[0], p.waiting = nil, p.waiting[1:]; a.ctx.Err() != nil {
			continue
		}
		asks = append(asks, a)
	}
	if len(asks) == 0 {
		p.running--
	}
	return asks
}

// runAsks sends requests on one stream, and hands out the replies in order. One that fails
// or is given up ends the stream, and those behind it are returned.
func (m *Mesh) runAsks(l *link, asks []*ask) (unanswered []*ask) {
	s, err := m.blockStream(asks[0].ctx, l)
	if err != nil {
		asks[0].outcome <- outcome{err: l.whyFailed(asks[0].ctx, err)}
		return asks[1:]
	}
	var requests []byte
	for _, a := range asks {
		requests = a.basis.appendRequest(requests, a.request)
	}
	for i, a := range asks {
		release := context.AfterFunc(a.ctx, s.abandon)
		var reply BlockReply
		err := writeRequests(s, requests, &l.blocks.progress)
		if err == nil {
			reply, err = m.readReply(l, a.watch.reader(io.TeeReader(s, &l.blocks.flow)), a.key(), a.basis)
		}
		askAgain := errors.Is(err, errNeedsSignature) || errors.Is(err, delta.ErrBase) // the stream is sound
		if !release() || err != nil && !askAgain {
			s.abandon()
			a.outcome <- outcome{err: l.whyFailed(a.ctx, err)}
			return asks[i+1:]
		}
		requests = nil
		l.blocks.noteReply(s, len(reply.Data)-reply.Saved, i == len(asks)-1)
		a.outcome <- outcome{reply, err}
	}
	return nil
}

func (p *pool) noteReply(s *stream, size int, last bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	// It rises at once and falls slowly, so that large blocks seldom queue on one stream.
	if p.replySize = max(size, p.replySize-p.replySize/4, 1); last {
		p.idle = append(p.idle, s)
	}
}

func (m *Mesh) blockStream(ctx context.Context, l *link) (*stream, error) {
	if ctx.Err() != nil {
		return nil, ctx.Err()
	}
	p := &l.blocks
	p.mu.Lock()
	if last := len(p.idle) - 1; last >= 0 {
		defer p.mu.Unlock()
		s := p.idle[last]
		p.idle = p.idle[:last]
		return s, nil
	}
	p.mu.Unlock()
	return m.open(ctx, l, blocksProtocol)
}
