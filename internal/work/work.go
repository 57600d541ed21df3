// Package work ties goroutines and calls to the life of their owner.
package work

import (
	"context"
	"sync"
	"time"
)

// Group is the goroutines and calls under way that one Close ends and waits for.
type Group struct {
	ctx     context.Context
	stop    context.CancelFunc
	cause   error
	closing sync.RWMutex // held to read while a call is added
	running sync.WaitGroup
}

// NewGroup returns a group whose work fails with cause once it is closed.
func NewGroup(cause error) *Group {
	ctx, stop := context.WithCancelCause(context.Background())
	return &Group{ctx: ctx, stop: func() { stop(cause) }, cause: cause}
}

// Context ends at Close.
func (g *Group) Context() context.Context { return g.ctx }

// Go runs f, which must return once its context ends. Call it before Close can be
// called, or from work that is in the group.
func (g *Group) Go(f func(context.Context)) { g.running.Go(func() { f(g.ctx) }) }

// Begin starts a call that Close must cut short and wait for. The caller defers end.
func (g *Group) Begin(ctx context.Context) (_ context.Context, end func(), err error) {
	g.closing.RLock()
	defer g.closing.RUnlock()
	if g.ctx.Err() != nil {
		return nil, nil, g.cause
	}
	g.running.Add(1)
	ctx, cancel := context.WithCancelCause(ctx)
	release := context.AfterFunc(g.ctx, func() { cancel(g.cause) })
	return ctx, func() {
		release()
		cancel(nil)
		g.running.Done()
	}, nil
}

// Close cancels all work, and waits for it.
func (g *Group) Close() {
	g.closing.Lock()
	g.stop()
	g.closing.Unlock()
	g.running.Wait()
}

// Sleep waits for d, and reports whether ctx outlasted it.
func Sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
