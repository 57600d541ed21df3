package trace

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/ulikunitz/xz"
	"github.com/ulikunitz/xz/lzma"
)

const (
	// bufferSize is how much is read at once.
	bufferSize = 64 << 10
	// maxZstdWindow bounds the memory that a zstd file may ask for.
	maxZstdWindow = 256 << 20
)

var errPipe = errors.New("a pipe or standard input can be read only once, and every scheme and run reads a workload anew; save it to a file (compressed, if you like) and name that")

// input is a file's content, decompressed.
type input struct {
	*bufio.Reader
	path    string
	raw     *io.SectionReader
	closers []io.Closer
}

func openInput(path string) (*input, error) {
	if path == "-" {
		return nil, errPipe
	}
	// Before opening, which would wait for a named pipe's writer.
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, errors.New("there is no such file; check the path")
	case err != nil:
		return nil, err
	case info.IsDir():
		return nil, errors.New("it is a directory; name a file in it")
	case !info.Mode().IsRegular():
		return nil, errPipe
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	in, err := newInput(path, io.NewSectionReader(file, 0, info.Size()))
	if err != nil {
		file.Close()
		return nil, err
	}
	in.closers = append(in.closers, file)
	return in, nil
}

func newInput(path string, raw *io.SectionReader) (*input, error) {
	in := &input{Reader: bufio.NewReaderSize(raw, bufferSize), path: path, raw: raw}
	content, err := decompress(in.Reader, raw)
	if err != nil {
		return nil, damaged(err)
	}
	if content != nil {
		in.Reader = bufio.NewReaderSize(explained{content}, bufferSize)
		in.closers = append(in.closers, content)
	}
	return in, nil
}

// decompress returns nil if r, which reads raw, is not compressed.
func decompress(r *bufio.Reader, raw *io.SectionReader) (io.ReadCloser, error) {
	head, _ := r.Peek(10) // an error comes again with the next read
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b\x08"):
		return gzip.NewReader(r)
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"): // the second is pzstd's
		z, err := zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, err
		}
		return z.IOReadCloser(), nil
	case starts("\xfd7zXZ\x00"):
		if !hasXZFooter(raw) {
			return nil, io.ErrUnexpectedEOF
		}
		z, err := xz.ReaderConfig{DictCap: lzma.MinDictCap}.NewReader(r) // it grows to what the file asks
		return io.NopCloser(z), err
	case starts("BZh") && bytes.HasSuffix(head, []byte("1AY&SY")):
		return io.NopCloser(bzip2.NewReader(r)), nil
	}
	return nil, nil
}

// hasXZFooter is needed because the decoder takes a file that was cut between two
// blocks for whole. Zeros may follow the footer.
func hasXZFooter(raw *io.SectionReader) bool {
	tail := make([]byte, min(raw.Size(), bufferSize))
	n, _ := raw.ReadAt(tail, raw.Size()-int64(len(tail))) // a short read lacks the footer
	return bytes.HasSuffix(bytes.TrimRight(tail[:n], "\x00"), []byte("YZ"))
}

// explained says what a decompressor's errors mean.
type explained struct{ io.Reader }

func (e explained) Read(p []byte) (int, error) {
	n, err := e.Reader.Read(p)
	if err != nil && !errors.Is(err, io.EOF) {
		err = damaged(err)
	}
	return n, err
}

// damaged does not wrap err, which may be an io.EOF that must not pass for the end.
func damaged(err error) error {
	return fmt.Errorf("its compressed data is damaged or cut short (%s); fetch or compress it again", err.Error())
}

func (in *input) done() float64 {
	offset, _ := in.raw.Seek(0, io.SeekCurrent) // cannot fail
	return float64(offset) / float64(max(in.raw.Size(), 1))
}

func (in *input) close() (err error) {
	for _, c := range in.closers {
		err = errors.Join(err, c.Close())
	}
	in.closers = nil
	return err
}
