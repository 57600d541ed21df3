// Package trace reads recorded requests and popularity weights. It tells a file's
// compression, encoding and format from its content (bare binary keys from its name),
// and streams it: only the table of keys grows. What it had to leave out or assume, it
// says in notes.
package trace

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
)

// MaxKeys bounds the distinct keys of a file.
const MaxKeys = 1 << 26

var errTooManyKeys = fmt.Errorf("it has more than %d different keys; try a part of it", MaxKeys)

// The formats, as users name them.
const (
	formatKeys      = "keys"
	formatCSV       = "csv"
	formatTSV       = "tsv"
	formatCLF       = "clf"
	formatJSON      = "json"
	formatWikibench = "wikibench"
	formatW3C       = "w3c"
	formatSquid     = "squid"
	formatTwitter   = "twitter"
	formatOracle    = "oracleGeneral"
	formatI32BE     = "i32be"
	formatI32LE     = "i32le"
	formatI64BE     = "i64be"
	formatI64LE     = "i64le"
)

var formats = []string{
	formatKeys, formatCSV, formatTSV, formatCLF, formatJSON, formatW3C, formatSquid, formatTwitter, formatWikibench,
	formatOracle, formatI32BE, formatI32LE, formatI64BE, formatI64LE,
}

// knownFormat is the format of that name, in any letter case, or else empty.
func knownFormat(name string) string {
	for _, format := range formats {
		if strings.EqualFold(name, format) {
			return format
		}
	}
	return ""
}

func isRecords(format string) bool { return layouts[format].size > 0 }

func isTable(format string) bool {
	return format == formatKeys || format == formatCSV || format == formatTSV
}

// Options say what the content does not. Each may be empty. A column is a number
// from 1 or a header's name, and names are in any letter case.
type Options struct {
	Format                                                    string
	KeyColumn, WeightColumn, SizeColumn, TimeColumn, OpColumn string
	// WriteOps lists, with commas, the operations that are writes.
	WriteOps string
}

// Check refuses an unknown format.
func (o Options) Check() error {
	if o.Format != "" && knownFormat(o.Format) == "" {
		return fmt.Errorf("--format %q is unknown; try one of %s", o.Format, strings.Join(formats, ", "))
	}
	return nil
}

func (o Options) columns() []string {
	return slices.DeleteFunc([]string{o.KeyColumn, o.WeightColumn, o.SizeColumn, o.TimeColumn, o.OpColumn},
		func(column string) bool { return column == "" })
}

// Request is one request of a trace.
type Request struct {
	Key   uint32  // dense, from 0, in order of first sight
	Size  int64   // in bytes; 0 if none is given
	Time  float64 // in seconds; 0 if none is given
	Write bool
}

// A decoder reads one format. It ends with io.EOF.
type decoder interface{ decode() (Request, error) }

// Reader is one pass over a trace.
type Reader struct {
	input   *input
	decoder decoder
	report  *report
	started bool
	err     error
}

// Open starts to read the trace at path, which must be a regular file.
func Open(path string, options Options) (*Reader, error) {
	in, err := openInput(path)
	if err != nil {
		return nil, failure(path, err)
	}
	return newReader(in, options)
}

func newReader(in *input, options Options) (*Reader, error) {
	r := &Reader{input: in, report: &report{}}
	var err error
	if r.decoder, err = newDecoder(in, options, r.report); err != nil {
		in.close()
		return nil, failure(in.path, err)
	}
	return r, nil
}

func newDecoder(in *input, options Options, report *report) (decoder, error) {
	format, lines, err := detect(in, options, report)
	if err != nil {
		return nil, err
	}
	if !isTable(format) && format != formatJSON && format != formatW3C && len(options.columns()) > 0 {
		return nil, fmt.Errorf("its format, %s, has no columns to choose; leave out the column flags, or try --format csv", format)
	}
	if isRecords(format) {
		return newBinaryDecoder(in, format), nil
	}
	ops := newOperations(options.WriteOps, report)
	switch format {
	case formatCLF:
		return newLogDecoder(lines, new(clfParser).parse, ops), nil
	case formatJSON:
		parser, err := newJSONParser(lines.head(), options, report)
		return newLogDecoder(lines, parser.parse, ops), err
	case formatW3C:
		return newLogDecoder(lines, (&w3cParser{options: options}).parse, ops), nil
	case formatSquid:
		return newLogDecoder(lines, parseSquid, ops), nil
	case formatTwitter:
		return newLogDecoder(lines, parseTwitter, ops), nil
	case formatWikibench:
		return newLogDecoder(lines, parseWikibench, ops), nil
	default:
		return newTableDecoder(newTable(lines, format, options), options, ops)
	}
}

// Next returns the next request, or false at the end or after an error.
func (r *Reader) Next() (Request, bool) {
	if r.err != nil {
		return Request{}, false
	}
	request, err := r.decoder.decode()
	if err == nil {
		r.started = true
		return request, true
	}
	if r.err = err; errors.Is(err, io.EOF) && !r.started {
		r.err = r.report.nothingIn("requests")
	}
	return Request{}, false
}

// Err is what ended the trace early. A trace with no requests is an error.
func (r *Reader) Err() error {
	if r.err == nil || errors.Is(r.err, io.EOF) {
		return nil
	}
	return failure(r.input.path, r.err)
}

// Notes tell what has been assumed and skipped so far.
func (r *Reader) Notes() []string { return r.report.notes() }

// Done is the share of the file that has been read.
func (r *Reader) Done() float64 { return r.input.done() }

// Close releases the file.
func (r *Reader) Close() error { return r.input.close() }

func failure(path string, err error) error { return fmt.Errorf("read %q: %w", path, err) }

// keyTable numbers keys in order of first sight. They are compared byte for byte.
type keyTable map[string]uint32

func (t keyTable) number(key []byte) (uint32, error) {
	n, seen := t[string(key)]
	if !seen {
		if len(t) == MaxKeys {
			return 0, errTooManyKeys
		}
		n = uint32(len(t))
		t[string(key)] = n
	}
	return n, nil
}
