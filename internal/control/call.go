package control

import (
	"bufio"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http/httputil"
	"os"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// readBuffer is the most that the client takes from the socket at once.
const readBuffer = 256 << 10

var errStopped = fmt.Errorf("the node stopped before the command was done; %w", mend.StartAgain)

// sinks take what a call streams ahead of its result, and give what it asks for.
type sinks struct {
	progress freshet.Progress // may be nil
	bytes    io.Writer
	update   func(freshet.Version) error
	upload   io.Reader
}

func (m method[A, R]) call(ctx context.Context, c Client, args A, to sinks) (result R, err error) {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	defer func() {
		if err != nil && ctx.Err() != nil {
			err = context.Cause(ctx)
		}
	}()
	conn, err := dial(ctx, c.Home)
	if err != nil {
		return result, c.unreachable(err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()

	from := &heardReader{Reader: conn}
	go func() { fail(c.awaitFreeze(ctx, from, pingInterval)) }()

	// If sending fails, the answer says why: a refusal, or none.
	enc := gob.NewEncoder(conn)
	_ = enc.Encode(request{version, string(m)})
	_ = enc.Encode(args)

	// Given a buffered reader, gob reads no further than each value.
	in := bufio.NewReaderSize(from, readBuffer)
	dec := gob.NewDecoder(in)
	for err == nil {
		var f frame
		if dec.Decode(&f) != nil {
			return result, errStopped
		}
		switch f.Kind {
		case progressFrame:
			if to.progress != nil {
				to.progress(f.Done, f.Total)
			}
		case bytesFrame:
			err = forward(to.bytes, in, f.Length)
		case updateFrame:
			err = to.update(f.Update)
		case uploadFrame:
			go upload(conn, to.upload, fail)
		case failureFrame:
			err = f.Failure
		case resultFrame:
			if dec.Decode(&result) != nil {
				return result, errStopped
			}
			return result, nil
		}
	}
	return result, err
}

// upload sends a file to the node. Only a failure to read it is reported: if sending
// fails, the node's answer says why.
func upload(conn io.Writer, r io.Reader, fail func(error)) {
	chunks, buffer := httputil.NewChunkedWriter(conn), make([]byte, readBuffer)
	for {
		n, err := r.Read(buffer)
		if _, err := chunks.Write(buffer[:n]); err != nil {
			return
		}
		if errors.Is(err, io.EOF) {
			_ = chunks.Close()
			return
		} else if err != nil {
			fail(err)
			return
		}
	}
}

// forward moves n bytes from the node to w, and tells the failures of the two apart.
func forward(w io.Writer, in *bufio.Reader, n int64) error {
	for n > 0 {
		chunk, err := in.Peek(int(min(n, readBuffer)))
		if err != nil {
			return errStopped
		}
		if _, err := w.Write(chunk); err != nil {
			return err
		}
		_, _ = in.Discard(len(chunk)) // cannot fail after Peek
		n -= int64(len(chunk))
	}
	return nil
}

func (c Client) unreachable(err error) error {
	var call *os.SyscallError
	switch {
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("the node in %q belongs to another user; run this as that user, or %w", c.Home, mend.OtherHome)
	case isBacklogFull(err):
		return c.frozen()
	case errors.As(err, &call) && call.Syscall != "socket": // no socket, or a stale one
		return fmt.Errorf("no node is running in %q; %w, or %w", c.Home, mend.StartNode, mend.OtherHome)
	}
	return fmt.Errorf("reach the node in %q: %w", c.Home, err)
}
