package content

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"slices"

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
	// The oldest load, which is the one discarded at the limit, is likely the furthest off.
	ahead := newPrefetcher(ctx, maxFetches, func(ctx context.Context, c cid.Cid) ([]byte, error) { return namedBlock(ctx, g, c) })
	defer ahead.stop(nil)

	seen := cid.NewSet()
	for stack := []cid.Cid{root}; len(stack) > 0; {
		c := stack[len(stack)-1]
		if stack = stack[:len(stack)-1]; !seen.Visit(c) {
			continue
		}
		for _, next := range slices.Backward(stack[max(len(stack)-readAhead, 0):]) {
			if !seen.Has(next) {
				ahead.start(next)
			}
		}
		f := ahead.take(ahead.start(c))
		if err := cmp.Or(context.Cause(ctx), f.err); err != nil {
			return err
		}
		links, err := linksOf(c, f.value)
		if err != nil {
			return err
		}
		if err := visit(c, f.value); err != nil {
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
