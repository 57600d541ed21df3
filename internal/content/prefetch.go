package content

import (
	"context"
	"slices"
	"sync/atomic"
	"time"
)

// prefetcher runs a bounded number of loads in the background, ahead of the one goroutine
// that uses it. That goroutine chooses what to load and when, and must call stop.
type prefetcher[K comparable, V any] struct {
	ctx    context.Context
	cancel context.CancelCauseFunc
	load   func(context.Context, K) (V, error)

	pending  []*fetch[K, V]    // started and not yet taken, oldest first
	finished chan *fetch[K, V] // its capacity is the limit on pending
}

type fetch[K comparable, V any] struct {
	key   K
	value V
	err   error
	took  time.Duration
	done  bool // it has come through finished
}

func newPrefetcher[K comparable, V any](ctx context.Context, limit int, load func(context.Context, K) (V, error)) *prefetcher[K, V] {
	ctx, cancel := context.WithCancelCause(ctx)
	return &prefetcher[K, V]{ctx: ctx, cancel: cancel, load: load, finished: make(chan *fetch[K, V], limit)}
}

// start begins to load key, unless that is pending. At the limit it discards the oldest load.
func (p *prefetcher[K, V]) start(key K) *fetch[K, V] {
	if i := slices.IndexFunc(p.pending, func(f *fetch[K, V]) bool { return f.key == key }); i >= 0 {
		return p.pending[i]
	}
	if len(p.pending) == cap(p.finished) {
		p.take(p.pending[0])
	}
	f := &fetch[K, V]{key: key}
	p.pending = append(p.pending, f)
	go func() {
		began := time.Now()
		if f.err = context.Cause(p.ctx); f.err == nil {
			f.value, f.err = p.load(p.ctx, key)
		}
		f.took = time.Since(began)
		p.finished <- f
	}()
	return f
}

// take waits for a pending load, and makes room for another.
func (p *prefetcher[K, V]) take(f *fetch[K, V]) *fetch[K, V] {
	for !f.done {
		(<-p.finished).done = true
	}
	i := slices.Index(p.pending, f)
	p.pending = slices.Delete(p.pending, i, i+1)
	return f
}

// stop cancels the pending loads, and waits for them to end.
func (p *prefetcher[K, V]) stop(cause error) {
	for p.cancel(cause); len(p.pending) > 0; {
		p.take(p.pending[0])
	}
}

// each calls do with 0 to n-1, at most limit at a time, until one call fails. A load here is
// a worker that makes many calls, since a goroutine for each slows a walk of local blocks.
func each(ctx context.Context, n, limit int, do func(ctx context.Context, i int) error) (err error) {
	var taken atomic.Int64
	p := newPrefetcher(ctx, min(n, limit), func(ctx context.Context, _ int) (_ struct{}, err error) {
		for err == nil {
			i := int(taken.Add(1) - 1)
			if i >= n {
				break
			}
			if err = context.Cause(ctx); err == nil {
				err = do(ctx, i)
			}
		}
		return struct{}{}, err
	})
	for worker := range min(n, limit) {
		p.start(worker)
	}
	for err == nil && len(p.pending) > 0 {
		f := <-p.finished
		f.done = true
		err = p.take(f).err
	}
	p.stop(err)
	return err
}
