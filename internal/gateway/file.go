package gateway

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
)

// file reads one span of a file, and fetches no block outside it. boxo's own
// reader fetches ten blocks for a range of one byte.
type file struct {
	ctx    context.Context
	stream *content.Stream
	// span is asked at the first read. Only by then has boxo weighed If-Range and
	// the file's size, and settled what it will send.
	span   func(size int64) (from, to int64)
	reader io.ReadCloser
}

// openFile returns nil if id is not a file.
func openFile(ctx context.Context, id cid.Cid, ahead content.ReadAhead) (*content.Stream, error) {
	if id.Type() != cid.Raw && id.Type() != cid.DagProtobuf {
		return nil, nil
	}
	c := callOf(ctx)
	stream, err := content.Open(ctx, counted{c}, id, ahead)
	if err != nil {
		return nil, c.unreadable(id, err)
	}
	if stream.Kind != content.File {
		return nil, nil
	}
	return stream, nil
}

// counted reads within a call's bound on reads.
type counted struct{ call *call }

func (c counted) Get(ctx context.Context, key block.Key) ([]byte, error) {
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	if c.call.reads.Add(1) > maxReads {
		return nil, fmt.Errorf("%w: it unfolds into more than %d blocks; take it in parts", content.ErrTooLarge, maxReads)
	}
	return c.call.Get(ctx, key)
}

func (f *file) Read(p []byte) (int, error) {
	if f.reader == nil {
		from, to := f.span(f.stream.Size)
		f.reader = f.stream.Reader(f.ctx, from, to)
	}
	n, err := f.reader.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a peer's lost connection may wrap EOF
		err = callOf(f.ctx).unreadable(f.stream.CID, err)
	}
	return n, err
}

func (f *file) Close() error {
	if f.reader == nil {
		return nil
	}
	return f.reader.Close()
}

// body is a file that boxo may send to the client.
type body struct {
	*file
	response *response
}

// Read hands the response whole blocks, once boxo has promised it the file, and leaves
// boxo none. boxo would copy 32 KiB at a time, and its writers hide [io.ReaderFrom].
func (b body) Read([]byte) (int, error) {
	if b.stream.Size > maxCachedBody {
		b.response.call.stopRemembering()
	}
	from, to := b.span(b.stream.Size)
	for data, err := range b.stream.Range(b.ctx, from, to) {
		// After either failure, the response will find itself short.
		if err != nil {
			_ = b.response.call.unreadable(b.stream.CID, err)
		} else if _, err := b.response.Write(data); err != nil {
			break
		}
	}
	return 0, io.EOF
}

// unreadable notes why id, or a block below it, could not be read.
func (c *call) unreadable(id cid.Cid, err error) error {
	if errors.Is(err, content.ErrMalformed) {
		return c.fail(&failure{http.StatusInternalServerError, err.Error() + "; try ?format=car"})
	}
	return c.refuse(id, err)
}
