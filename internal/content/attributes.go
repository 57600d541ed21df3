package content

import (
	"bytes"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// modeFor returns the permissions of the file that e is written as. old is the file that it
// replaces in the target, or nil.
func (x *exporter) modeFor(e Entry, name string, old fs.FileInfo) fs.FileMode {
	if e.mode != 0 {
		return e.mode &^ x.umask
	}
	mode := 0o666 &^ x.umask
	if old != nil {
		mode = old.Mode().Perm() // a private file stays private
	}
	if name == x.single {
		name = "."
	}
	switch executable, known := x.executables.has(filepath.ToSlash(name)); {
	case executable && mode&0o100 == 0:
		return mode | 0o100 | mode>>2&0o011&^x.umask
	case known && !executable:
		return mode &^ 0o111
	}
	return mode
}

// suits reports whether a file with the right bytes has the right attributes too.
func (x *exporter) suits(e Entry, name string, info fs.FileInfo) bool {
	return !disk.HasModes || info.Mode().Perm() == x.modeFor(e, name, info) && (e.modTime == 0 || e.modTime == info.ModTime().Unix())
}

// timeFor returns the modification time of a file that is written now, or the zero time if the
// present one will do. Web servers' ETags and Python's caches go by whole seconds, so it differs
// by one at least from that of the version before, which may be nil.
func timeFor(e Entry, before fs.FileInfo) time.Time {
	// Quick updates run ahead of the clock, but a time further ahead than this is some other mistake.
	const mostAhead = 24 * time.Hour
	switch now := time.Now(); {
	case e.modTime != 0 && before != nil && before.ModTime().Unix() == e.modTime:
		return time.Unix(e.modTime+1, 0)
	case e.modTime != 0:
		return time.Unix(e.modTime, 0)
	case before == nil || before.ModTime().After(now.Add(mostAhead)):
		return time.Time{}
	case before.ModTime().Unix() >= now.Unix():
		return time.Unix(before.ModTime().Unix()+1, 0)
	default:
		return now // and not that of its last write, which a resumed file may have had long ago
	}
}

// before returns the last version of a file: the base's, or else old.
func (x *exporter) before(name string, old fs.FileInfo) fs.FileInfo {
	if x.base != nil {
		if info, err := os.Lstat(x.base(name)); err == nil {
			return info
		}
	}
	return old
}

// setFolder gives a folder that has been filled the mode and time that its tree holds, if any.
// Its owner can still write to it, as the next export must.
func (x *exporter) setFolder(e Entry, name string) {
	if e.mode != 0 {
		_ = x.root.Chmod(name, e.mode&^x.umask|0o700) // not every file system has modes
	}
	if e.modTime != 0 {
		_ = x.root.Chtimes(name, time.Time{}, time.Unix(e.modTime, 0))
	}
}

// sparseWriter appends to a file, and leaves a hole for each page of zeros. The file's length
// must be set afterwards.
type sparseWriter struct {
	file   io.WriterAt
	offset int64
}

var zeroPage [4 << 10]byte

func (w *sparseWriter) Write(p []byte) (int, error) {
	start := 0 // of what is yet to be written
	flush := func(end int) error {
		_, err := w.file.WriteAt(p[start:end], w.offset+int64(start))
		return err
	}
	for at := int(-w.offset & int64(len(zeroPage)-1)); at+len(zeroPage) <= len(p); at += len(zeroPage) {
		if bytes.Equal(p[at:][:len(zeroPage)], zeroPage[:]) {
			if err := flush(at); err != nil {
				return start, err
			}
			start = at + len(zeroPage)
		}
	}
	if err := flush(len(p)); err != nil {
		return start, err
	}
	w.offset += int64(len(p))
	return len(p), nil
}
