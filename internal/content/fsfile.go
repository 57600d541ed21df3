package content

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"sync"
)

// handle is what the open files and folders of a [NewFS] have in common.
type handle struct {
	stream *Stream
	path   string
	ctx    context.Context // ends at Close, which so cuts a read short
	cancel context.CancelCauseFunc

	mu     sync.Mutex
	closed bool
}

// usable returns why the handle can no longer be used, or nil.
func (h *handle) usable(op string) error { return pathError(op, h.path, context.Cause(h.ctx)) }

func (h *handle) Stat() (fs.FileInfo, error) {
	if err := h.usable("stat"); err != nil {
		return nil, err
	}
	return entryInfo{h.stream.Entry}, nil
}

func (h *handle) Close() error {
	h.cancel(fs.ErrClosed)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.closed {
		return pathError("close", h.path, fs.ErrClosed)
	}
	h.closed = true
	return nil
}

type openFile struct {
	*handle
	offset int64
	reader io.ReadCloser // from offset to the end, or nil
}

func (f *openFile) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.usable("read"); err != nil || len(p) == 0 {
		return 0, err
	}
	if f.reader == nil {
		f.reader = f.stream.Reader(f.ctx, f.offset, f.stream.Size)
	}
	n, err := f.reader.Read(p)
	if f.offset += int64(n); err == nil {
		return n, nil
	}
	f.dropReader() // so that another Read is another try
	if f.offset >= f.stream.Size {
		return n, io.EOF
	}
	return n, f.readError(err)
}

func (f *openFile) ReadAt(p []byte, offset int64) (n int, err error) {
	if err := f.usable("read"); err != nil {
		return 0, err
	}
	if offset < 0 {
		return 0, pathError("read", f.path, fs.ErrInvalid)
	}
	offset = min(offset, f.stream.Size)
	for data, err := range f.stream.Range(f.ctx, offset, offset+int64(len(p))) {
		if err != nil {
			return n, f.readError(err)
		}
		n += copy(p[n:], data)
	}
	if n < len(p) {
		return n, io.EOF
	}
	return n, nil
}

// readError blames a Close that cut the read short, whatever the getter made of it.
func (f *openFile) readError(err error) error {
	if errors.Is(context.Cause(f.ctx), fs.ErrClosed) {
		err = fs.ErrClosed
	}
	return pathError("read", f.path, err)
}

func (f *openFile) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.usable("seek"); err != nil {
		return 0, err
	}
	switch whence {
	case io.SeekCurrent:
		offset += f.offset
	case io.SeekEnd:
		offset += f.stream.Size
	}
	if offset < 0 || whence < io.SeekStart || whence > io.SeekEnd {
		return 0, pathError("seek", f.path, fs.ErrInvalid)
	}
	if offset != f.offset {
		f.dropReader()
		f.offset = offset
	}
	return offset, nil
}

func (f *openFile) Close() error {
	err := f.handle.Close()
	f.mu.Lock()
	defer f.mu.Unlock()
	f.dropReader()
	return err
}

func (f *openFile) dropReader() {
	if f.reader != nil {
		_ = f.reader.Close() // it never fails
		f.reader = nil
	}
}

type openFolder struct {
	*handle
	treeCtx context.Context // outlasts Close, as entries do
	unread  []fs.DirEntry   // nil until the folder has been listed
}

func (f *openFolder) Read([]byte) (int, error) { return 0, pathError("read", f.path, ErrFolder) }

func (f *openFolder) ReadDir(count int) (entries []fs.DirEntry, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if err := f.usable("readdir"); err != nil {
		return nil, err
	}
	if f.unread == nil {
		if f.unread, err = f.stream.dirEntries(f.ctx, f.treeCtx); err != nil {
			return nil, pathError("readdir", f.path, err)
		}
	}
	n := len(f.unread)
	if count > 0 {
		if n = min(n, count); n == 0 {
			return nil, io.EOF
		}
	}
	entries, f.unread = f.unread[:n:n], f.unread[n:]
	return entries, nil
}
