package content

import (
	"context"
	"fmt"
	"io"
	"sync"

	"github.com/ipfs/go-cid"
)

// Copy streams the file c to w. A folder is [ErrFolder]. progress may be nil.
func Copy(ctx context.Context, g Getter, c cid.Cid, w io.Writer, progress func(done, total int64)) error {
	n, err := load(ctx, g, c)
	switch {
	case err != nil:
		return err
	case n.kind == Folder:
		return fmt.Errorf("%s %w", c, ErrFolder)
	case n.kind == Link:
		return fmt.Errorf("%s is a link to %q; ask for that instead", c, n.data)
	}
	return stream{g, w, startMeter(n.size, progress)}.write(ctx, n, 0, 0)
}

// stream writes a file's blocks in order.
type stream struct {
	from  Getter
	to    io.Writer
	meter *meter
}

// part is a child of a file's block, on its way.
type part struct {
	node *node
	err  error
}

// write writes all of n's bytes but the first skip, or fails.
func (s stream) write(ctx context.Context, n *node, skip int64, depth int) error {
	if skip < int64(len(n.data)) {
		if _, err := s.to.Write(n.data[skip:]); err != nil {
			return err
		}
		s.meter.add(int64(len(n.data)) - skip)
	}
	skip = max(skip-int64(len(n.data)), 0)
	if len(n.links) == 0 {
		return nil
	}
	if depth == maxFileDepth {
		return malformed(n.cid, "is too deep in its file")
	}

	var fetches sync.WaitGroup
	defer fetches.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	next := 0
	for ; next < len(n.links) && int64(n.sizes[next]) <= skip; next++ {
		skip -= int64(n.sizes[next])
	}
	for window := []chan part(nil); ; window, skip = window[1:], 0 {
		for ; next < len(n.links) && len(window) < readAhead; next++ {
			// Passing over empty parts means that all work yields bytes.
			if i := next; n.sizes[i] > 0 {
				arrival := make(chan part, 1)
				fetches.Go(func() { arrival <- s.fetch(ctx, n, i) })
				window = append(window, arrival)
			}
		}
		if len(window) == 0 {
			return nil
		}
		p := <-window[0]
		if p.err != nil {
			return p.err
		}
		if err := s.write(ctx, p.node, skip, depth+1); err != nil {
			return err
		}
	}
}

func (s stream) fetch(ctx context.Context, parent *node, i int) part {
	if err := context.Cause(ctx); err != nil {
		return part{err: err}
	}
	n, err := load(ctx, s.from, parent.links[i].Cid)
	if err == nil && (n.kind != File || uint64(n.size) != parent.sizes[i]) {
		err = malformed(parent.cid, "has a part that is not what it says")
	}
	return part{n, err}
}
