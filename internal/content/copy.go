package content

import (
	"context"
	"fmt"
	"io"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Copy streams the file c to w. A folder is [ErrFolder]. progress may be nil.
func Copy(ctx context.Context, g block.Getter, c cid.Cid, w io.Writer, progress func(done, total int64)) error {
	n, err := load(ctx, g, c)
	switch {
	case err != nil:
		return err
	case n.kind == Folder:
		return fmt.Errorf("%s %w", c, ErrFolder)
	case n.kind == Link:
		return fmt.Errorf("%s is a link to %q; ask for that instead", c, n.data)
	}
	return n.copyTo(ctx, g, w, 0, startMeter(n.size, progress).add)
}

// copyTo writes all of a file's bytes but the first skip, or fails.
func (n *node) copyTo(ctx context.Context, g block.Getter, w io.Writer, skip int64, done func(bytes int64)) error {
	s := Stream{root: n, from: g, ahead: steadyReadAhead()}
	for data, err := range s.Range(ctx, skip, n.size) {
		if err == nil {
			_, err = w.Write(data)
		}
		if err != nil {
			return err
		}
		done(int64(len(data)))
	}
	return nil
}
