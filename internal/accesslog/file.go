package accesslog

import (
	"io"
	"io/fs"
	"log/slog"
	"os"
	"syscall"

	"golang.org/x/time/rate"
)

// Stdout is the path that stands for standard output.
const Stdout = "-"

func openOutput(path string, log *slog.Logger) (io.WriteCloser, error) {
	if path == Stdout {
		return keptOpen{os.Stdout}, nil
	}
	f := &file{path: path, log: log, warnings: rate.Sometimes{Interval: warnInterval}}
	return f, f.open()
}

type keptOpen struct{ io.Writer }

func (keptOpen) Close() error { return nil }

// file appends to whichever file has its path, so rotation needs no signal.
type file struct {
	path     string
	current  *os.File
	info     fs.FileInfo // of current
	log      *slog.Logger
	warnings rate.Sometimes
}

func (f *file) open() error {
	// Without O_NONBLOCK, a named pipe that has no reader would never open.
	opened, err := os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE|syscall.O_NONBLOCK, 0o640)
	if err != nil {
		return err
	}
	if f.current != nil {
		_ = f.current.Close() // each write has reported its own failure
	}
	f.current = opened
	f.info, err = opened.Stat()
	return err
}

func (f *file) Write(p []byte) (int, error) {
	if info, err := os.Stat(f.path); err != nil || !os.SameFile(info, f.info) {
		if err := f.open(); err != nil {
			f.warnings.Do(func() { f.log.Warn("cannot open the access log anew, so lines still go to the old file", "err", err) })
		}
	}
	return f.current.Write(p)
}

func (f *file) Close() error { return f.current.Close() }
