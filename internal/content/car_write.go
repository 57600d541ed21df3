package content

import (
	"bufio"
	"context"
	"io"
	"slices"
	"sync"

	"github.com/ipfs/go-cid"
	car "github.com/ipld/go-car/v2"
	"github.com/ipld/go-car/v2/storage"

	"github.com/freshet-p2p/freshet/internal/block"
)

// WriteCAR streams all that is under root as a CAR of version 1: each block once, depth
// first, as "ipfs dag export" does. progress may be nil.
func WriteCAR(ctx context.Context, g block.Getter, root cid.Cid, w io.Writer, progress func(done, total int64)) error {
	buffered := bufio.NewWriterSize(w, carBuffer)
	out, err := storage.NewWritable(buffered, []cid.Cid{root}, car.WriteAsCarV1(true), car.UseWholeCIDs(true))
	if err != nil {
		return err
	}
	meter := startMeter(0, progress)
	err = depthFirst(ctx, g, root, func(c cid.Cid, data []byte) error {
		if inline(c) {
			return nil
		}
		meter.add(int64(len(data)))
		return out.Put(ctx, c.KeyString(), data)
	})
	if err != nil {
		return err
	}
	return buffered.Flush()
}

// depthFirst visits each distinct CID under root in order, and fetches ahead.
func depthFirst(ctx context.Context, g block.Getter, root cid.Cid, visit func(cid.Cid, []byte) error) error {
	ahead := prefetcher{from: g}
	defer ahead.running.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	seen := cid.NewSet()
	for stack := []cid.Cid{root}; len(stack) > 0; {
		c := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; !seen.Visit(c) {
			continue
		}
		for _, next := range slices.Backward(stack[max(len(stack)-readAhead, 0):]) {
			if !seen.Has(next) {
				ahead.start(ctx, next)
			}
		}
		data, err := ahead.take(ctx, c)
		if err != nil {
			return err
		}
		links, err := linksOf(c, data)
		if err != nil {
			return err
		}
		if err := visit(c, data); err != nil {
			return err
		}
		for _, link := range slices.Backward(links) {
			stack = append(stack, link.Cid)
		}
		if max(seen.Len(), len(stack)) > maxBlocks {
			return errTooManyBlocks
		}
	}
	return nil
}

// prefetcher has up to maxFetches blocks that will be needed soon. One goroutine uses it.
type prefetcher struct {
	from    block.Getter
	fetches []*prefetch // oldest first
	running sync.WaitGroup
}

type prefetch struct {
	cid  cid.Cid
	done chan struct{}
	data []byte
	err  error
}

func (p *prefetcher) find(c cid.Cid) int {
	return slices.IndexFunc(p.fetches, func(f *prefetch) bool { return f.cid == c })
}

func (p *prefetcher) start(ctx context.Context, c cid.Cid) {
	if p.find(c) >= 0 {
		return
	}
	if len(p.fetches) == maxFetches { // the oldest is likely the furthest off
		<-p.fetches[0].done
		p.fetches = slices.Delete(p.fetches, 0, 1)
	}
	f := &prefetch{cid: c, done: make(chan struct{})}
	p.fetches = append(p.fetches, f)
	p.running.Go(func() {
		defer close(f.done)
		f.data, f.err = namedBlock(ctx, p.from, c)
	})
}

func (p *prefetcher) take(ctx context.Context, c cid.Cid) ([]byte, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	p.start(ctx, c)
	at := p.find(c)
	f := p.fetches[at]
	p.fetches = slices.Delete(p.fetches, at, at+1)
	<-f.done
	return f.data, f.err
}
