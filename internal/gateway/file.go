package gateway

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"time"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/go-cid"
	"golang.org/x/sync/semaphore"

	"github.com/freshet-p2p/freshet/internal/content"
)

const (
	// maxAhead is how many blocks of one level a file may have on their way. A link of
	// 1 Gbit/s with a round trip of 100 ms holds twelve, and as many again make up for
	// those that come out of order.
	maxAhead = 24
	// maxAheadInAll is how many blocks all files together may read ahead. Past it,
	// each goes on a block at a time.
	maxAheadInAll = 48
	// briskFetch is the longest that a block may take for the next to be read further ahead.
	briskFetch = time.Second
	// maxLevels is how deep a file's tree may be. A petabyte needs four.
	maxLevels = 32
)

// piece is a block of a file: some bytes, and then those of its parts.
type piece struct {
	data  []byte
	parts []part
	size  int64
}

// part is a child of a piece, and its place in it.
type part struct {
	id           cid.Cid
	offset, size int64
}

// loadPiece returns nil if the block is not of a file.
func loadPiece(ctx context.Context, id cid.Cid) (*piece, error) {
	block, err := callOf(ctx).block(ctx, id)
	switch {
	case err != nil:
		return nil, err
	case id.Type() == cid.Raw:
		return &piece{data: block, size: int64(len(block))}, nil
	case id.Type() != cid.DagProtobuf:
		return nil, nil
	}
	outer, err := merkledag.DecodeProtobuf(block)
	if err != nil {
		return nil, malformed(ctx, id, "is not DAG-PB")
	}
	inner, err := unixfs.FSNodeFromBytes(outer.Data())
	if err != nil {
		return nil, malformed(ctx, id, "is not UnixFS")
	}
	if inner.Type() != unixfs.TFile && inner.Type() != unixfs.TRaw {
		return nil, nil
	}
	links, sizes := outer.Links(), inner.BlockSizes()
	if len(links) != len(sizes) {
		return nil, malformed(ctx, id, "does not give the size of each of its parts")
	}
	p := &piece{data: inner.Data(), size: int64(len(inner.Data()))}
	for i, size := range sizes {
		if size > uint64(content.MaxBytes-p.size) {
			return nil, callOf(ctx).refuse(id, fmt.Errorf("%w: a file may hold %d TiB", content.ErrTooLarge, content.MaxBytes>>40))
		}
		p.parts = append(p.parts, part{links[i].Cid, p.size, int64(size)})
		p.size += int64(size)
	}
	return p, nil
}

func malformed(ctx context.Context, id cid.Cid, how string) error {
	return callOf(ctx).fail(&failure{http.StatusInternalServerError, fmt.Sprintf("block %s %s; try ?format=car", id, how)})
}

// file reads one span of a file, and fetches no block outside it. boxo's own
// reader fetches ten blocks for a range of one byte.
type file struct {
	ctx   context.Context
	root  *piece
	ahead *semaphore.Weighted
	// span is asked at the first read. Only by then has boxo weighed If-Range and
	// the file's size, and settled what it will send.
	span func(size int64) (from, to int64)

	next   func() (data []byte, err error, more bool)
	stop   func()
	unread []byte
}

func (f *file) Read(p []byte) (int, error) {
	if f.next == nil {
		from, to := f.span(f.root.size)
		f.next, f.stop = iter.Pull2(func(yield func([]byte, error) bool) { f.walk(f.root, from, to, 0, yield) })
	}
	if len(f.unread) == 0 {
		data, err, ok := f.next()
		if !ok {
			return 0, io.EOF
		}
		if err != nil {
			return 0, err
		}
		f.unread = data
	}
	n := copy(p, f.unread)
	f.unread = f.unread[n:]
	return n, nil
}

func (f *file) Close() error {
	if f.stop != nil {
		f.stop()
	}
	return nil
}

// body is a file that boxo may send to the client.
type body struct {
	*file
	response *response
}

// Read hands the response whole blocks, once boxo has promised it the file, and leaves
// boxo none. boxo would copy 32 KiB at a time, and its writers hide [io.ReaderFrom].
func (b body) Read(p []byte) (int, error) {
	if status := b.response.status; status != http.StatusOK && status != http.StatusPartialContent {
		return b.file.Read(p) // a site's _redirects, or its error page
	}
	if b.root.size > maxReadyBody {
		b.response.call.stopRemembering()
	}
	from, to := b.span(b.root.size)
	b.walk(b.root, from, to, 0, func(data []byte, err error) bool {
		if err == nil {
			_, err = b.response.Write(data)
		}
		return err == nil // the response will find itself short
	})
	return 0, io.EOF
}

// fetch is a part on its way.
type fetch struct {
	part
	done  chan struct{}
	piece *piece
	err   error
	took  time.Duration
}

// walk yields the bytes of p that lie in [from, to), and reports whether to go on.
func (f *file) walk(p *piece, from, to int64, level int, yield func([]byte, error) bool) bool {
	if start, end := max(from, 0), min(to, int64(len(p.data))); start < end && !yield(p.data[start:end], nil) {
		return false
	}
	var wanted []part
	for _, part := range p.parts {
		if max(from, part.offset) < min(to, part.offset+part.size) {
			wanted = append(wanted, part)
		}
	}

	// All but the first in the window hold a share of f.ahead. It widens from one, and
	// only while blocks come briskly: on a thin link, many at once would all time out.
	var window []*fetch
	defer func() { f.ahead.Release(int64(max(len(window)-1, 0))) }()
	for width := 1; len(wanted)+len(window) > 0; {
		for len(wanted) > 0 && len(window) < width && (len(window) == 0 || f.ahead.TryAcquire(1)) {
			window, wanted = append(window, f.start(wanted[0], level+1)), wanted[1:]
		}
		first := window[0]
		<-first.done
		if first.err != nil {
			yield(nil, first.err)
			return false
		}
		if first.took < briskFetch {
			width = min(2*width, maxAhead)
		} else if first.took > 2*briskFetch {
			width = max(width/2, 2)
		}
		if !f.walk(first.piece, from-first.offset, to-first.offset, level+1, yield) {
			return false
		}
		if window[0], window = nil, window[1:]; len(window) > 0 {
			f.ahead.Release(1)
		}
	}
	return true
}

func (f *file) start(part part, level int) *fetch {
	next := &fetch{part: part, done: make(chan struct{})}
	go func() {
		defer close(next.done)
		defer func(began time.Time) { next.took = time.Since(began) }(time.Now())
		switch next.piece, next.err = loadPiece(f.ctx, part.id); {
		case next.err != nil:
		case next.piece == nil || next.piece.size != part.size:
			next.err = malformed(f.ctx, part.id, "is not what its file says")
		case level > maxLevels:
			next.err = malformed(f.ctx, part.id, "is too deep in its file")
		}
	}()
	return next
}
