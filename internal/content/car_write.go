package content

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"slices"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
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
	ahead := newPrefetcher(ctx, maxFetches, func(ctx context.Context, l ipld.Link) ([]byte, error) {
		return namedBlock(expecting(ctx, l.Cid, l.Size), g, l.Cid)
	})
	defer ahead.stop(nil)

	seen := cid.NewSet()
	for stack := []ipld.Link{{Cid: root}}; len(stack) > 0; {
		top := stack[len(stack)-1]
		c := top.Cid
		if stack = stack[:len(stack)-1]; !seen.Visit(c) {
			continue
		}
		for _, next := range slices.Backward(stack[max(len(stack)-maxFetches/2, 0):]) {
			if !seen.Has(next.Cid) {
				ahead.start(next)
			}
		}
		f := ahead.take(ahead.start(top))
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
			stack = append(stack, ipld.Link{Cid: link.Cid, Size: link.Size})
		}
		if max(seen.Len(), len(stack)) > maxBlocks {
			return errTooManyBlocks
		}
	}
	return nil
}
