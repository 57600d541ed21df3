package content

import (
	"context"
	"io"
	"iter"
	"time"

	"github.com/ipfs/go-cid"
	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/block"
)

// ReadAhead is how far the readers that share it may fetch ahead of themselves, each
// and together. It is safe for concurrent use.
type ReadAhead struct {
	least, most int                 // blocks on their way, for one level of one file
	shares      *semaphore.Weighted // one for each of those but the first
}

// NewReadAhead is for readers that may want little of a file, and be many. Each starts
// with one block, and widens as it goes on.
func NewReadAhead() ReadAhead { return ReadAhead{1, MaxAhead, semaphore.NewWeighted(MaxAheadInAll)} }

// steadyReadAhead is for one reader of a whole file.
func steadyReadAhead() ReadAhead {
	return ReadAhead{readAhead, readAhead, semaphore.NewWeighted(readAhead * maxFileDepth)}
}

// after returns the width that follows a block that took so long. Each doubling costs a
// block's wait, which is too much on a long link or in a swarm.
func (a ReadAhead) after(width int, took time.Duration) int {
	if took < BriskFetch {
		return min(2*width, a.most)
	}
	return a.most
}

// Stream is an entry, and the means to read any range of it if it is a file. It is
// safe for concurrent use.
type Stream struct {
	Entry
	root  *node
	from  block.Getter
	ahead ReadAhead
}

// Open reads c's own block, and none below it.
func Open(ctx context.Context, g block.Getter, c cid.Cid, ahead ReadAhead) (*Stream, error) {
	n, err := load(ctx, g, c)
	if err != nil {
		return nil, err
	}
	return &Stream{n.entry(""), n, g, ahead}, nil
}

// Range yields a file's bytes in [from, to), a block at a time, and fetches no block
// outside them. Nobody may change the bytes. An error is the last thing yielded.
func (s *Stream) Range(ctx context.Context, from, to int64) iter.Seq2[[]byte, error] {
	return func(yield func([]byte, error) bool) { s.walk(ctx, s.root, from, to, 0, yield) }
}

// part is one of the links of a file's block.
type part struct {
	index  int
	offset int64 // of its bytes, within that block
}

// partsIn returns n's parts that have bytes in [from, to). Passing over empty ones
// means that all work yields bytes.
func (n *node) partsIn(from, to int64) (parts []part) {
	offset := int64(len(n.data))
	for i, size := range n.sizes {
		if max(from, offset) < min(to, offset+int64(size)) {
			parts = append(parts, part{i, offset})
		}
		offset += int64(size)
	}
	return parts
}

// walk yields the bytes of n that lie in [from, to), and reports whether to go on.
func (s *Stream) walk(ctx context.Context, n *node, from, to int64, depth int, yield func([]byte, error) bool) bool {
	if start, end := max(from, 0), min(to, int64(len(n.data))); start < end && !yield(n.data[start:end], nil) {
		return false
	}
	parts := n.partsIn(from, to)
	if len(parts) == 0 {
		return true
	}
	if depth == maxFileDepth {
		yield(nil, malformed(n.cid, "is too deep in its file"))
		return false
	}

	ahead := newPrefetcher(ctx, s.ahead.most, func(ctx context.Context, i int) (*node, error) { return n.loadPart(ctx, s.from, i) })
	started := 0 // of parts. All but the first of them hold a share.
	defer func() {
		ahead.stop(nil)
		s.ahead.shares.Release(int64(max(started-1, 0)))
	}()
	for width := s.ahead.least; len(parts) > 0; {
		for ; started < min(width, len(parts)) && (started == 0 || s.ahead.shares.TryAcquire(1)); started++ {
			ahead.start(parts[started].index)
		}
		first, offset := ahead.take(ahead.pending[0]), parts[0].offset
		if first.err != nil {
			yield(nil, first.err)
			return false
		}
		width = s.ahead.after(width, first.took)
		if !s.walk(ctx, first.value, from-offset, to-offset, depth+1, yield) {
			return false
		}
		if parts, started = parts[1:], started-1; started > 0 {
			s.ahead.shares.Release(1)
		}
	}
	return true
}

// loadPart returns the block under one of the links of a file's block.
func (n *node) loadPart(ctx context.Context, g block.Getter, i int) (*node, error) {
	c, start := n.links[i].Cid, n.start+int64(len(n.data))
	for _, size := range n.sizes[:i] {
		start += int64(size)
	}
	part, err := load(besideOldFile(expecting(ctx, c, n.sizes[i]), c, start, int64(min(n.sizes[i], block.MaxSize))), g, c)
	if err != nil {
		return nil, err
	}
	if part.start = start; part.kind != File || uint64(part.size) != n.sizes[i] {
		return nil, malformed(n.cid, "has a part that is not what it says")
	}
	return part, nil
}

// Reader is [Stream.Range] for a caller that pulls. It reads ahead until it is closed.
func (s *Stream) Reader(ctx context.Context, from, to int64) io.ReadCloser {
	r := new(rangeReader)
	r.next, r.stop = iter.Pull2(s.Range(ctx, from, to))
	return r
}

type rangeReader struct {
	next   func() (data []byte, err error, more bool)
	stop   func()
	unread []byte
	err    error
}

func (r *rangeReader) Read(p []byte) (int, error) {
	if len(r.unread) == 0 && r.err == nil {
		var more bool
		if r.unread, r.err, more = r.next(); !more {
			r.err = io.EOF
		}
	}
	n := copy(p, r.unread)
	r.unread = r.unread[n:]
	return n, r.err
}

func (r *rangeReader) Close() error {
	r.stop()
	return nil
}
