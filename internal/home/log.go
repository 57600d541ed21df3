package home

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/freshet-p2p/freshet/internal/disk"
)

const (
	logMagic   = "freshet state 2\n"
	headerSize = len(logMagic) + 16 + 8 + 8 + 4 + 4
	// lockWait is how long a node that was just stopped may take to let go.
	lockWait = 500 * time.Millisecond
)

// header says how much of a log is committed, which tells a file that was cut short
// from a write that was. It lies within one sector, so it is replaced whole or not at all.
type header struct {
	id         [16]byte // of the home
	generation uint64
	length     int64 // of the entries
	sum        uint32
}

func (h header) bytes() []byte {
	b := append([]byte(logMagic), h.id[:]...)
	b = binary.BigEndian.AppendUint64(b, h.generation)
	b = binary.BigEndian.AppendUint64(b, uint64(h.length))
	b = binary.BigEndian.AppendUint32(b, h.sum)
	return binary.BigEndian.AppendUint32(b, checksum(b))
}

// parseLog returns a file's header, which is zero unless it is sound, and whether the
// file has all that the header commits.
func parseLog(file []byte) (h header, whole bool) {
	if len(file) < headerSize || !bytes.HasPrefix(file, []byte(logMagic)) ||
		checksum(file[:headerSize-4]) != binary.BigEndian.Uint32(file[headerSize-4:]) {
		return h, false
	}
	b, log := file[len(logMagic):], file[headerSize:]
	h = header{[16]byte(b), binary.BigEndian.Uint64(b[16:]), int64(binary.BigEndian.Uint64(b[24:])), binary.BigEndian.Uint32(b[32:])}
	return h, uint64(h.length) <= uint64(len(log)) && checksum(log[:h.length]) == h.sum
}

func (h header) after(tx *transaction) header {
	return header{h.id, tx.generation, h.length + int64(len(tx.log)), crc32.Update(h.sum, castagnoli, tx.log)}
}

// end is where the committed entries end in the file.
func (h header) end() int64 { return int64(headerSize) + h.length }

// logFile is one copy of the state. It is written in place, so its lock holds throughout.
type logFile struct {
	path string
	f    *os.File // nil if it is missing
	header
	// whole is false for a file that must be rewritten before it is added to.
	whole bool
}

var errLocked = errors.New("locked")

// open opens and locks the file. Without os.O_CREATE, it may be missing.
func (l *logFile) open(flag int) error {
	f, err := os.OpenFile(l.path, flag, 0o600)
	switch {
	case errors.Is(err, fs.ErrNotExist) && flag&os.O_CREATE == 0:
		return nil
	case errors.Is(err, fs.ErrExist):
		return errLocked
	case err != nil:
		return err
	}
	for start := time.Now(); !disk.TryLock(f); time.Sleep(lockWait / 10) {
		if time.Since(start) > lockWait {
			_ = f.Close() // nothing was written
			return errLocked
		}
	}
	l.f = f
	return nil
}

func (l *logFile) close() error {
	f := l.f
	if l.f = nil; f == nil {
		return nil
	}
	return f.Close()
}

// read returns as much of the file as the disk gives. Checksums judge it.
func (l *logFile) read() []byte {
	if l.f == nil {
		return nil
	}
	info, err := l.f.Stat()
	if err != nil {
		return nil
	}
	file := make([]byte, info.Size())
	n, _ := io.ReadFull(io.NewSectionReader(l.f, 0, info.Size()), file)
	return file[:n]
}

// reattach notices a file that was removed, replaced or cut short while it was open.
func (l *logFile) reattach() error {
	if l.f != nil {
		named, err := os.Stat(l.path)
		if opened, _ := l.f.Stat(); err == nil && os.SameFile(named, opened) {
			l.whole = l.whole && named.Size() >= l.end()
			return nil
		}
	}
	_ = l.close() // what it holds is no longer wanted
	l.whole = false
	return l.open(os.O_RDWR | os.O_CREATE)
}

// verify notices any other damage since the file was written.
func (l *logFile) verify() {
	h, whole := parseLog(l.read())
	l.whole = l.whole && whole && h == l.header
}

// commit makes h the header, on disk.
func (l *logFile) commit(h header) error {
	_, err := l.f.WriteAt(h.bytes(), 0)
	if err == nil {
		err = disk.Sync(l.f)
	}
	l.header, l.whole = h, err == nil
	return err
}

// rewrite replaces the file with a snapshot of s. Only the other copy is whole meanwhile.
func (l *logFile) rewrite(id [16]byte, s *state) error {
	log := s.snapshot()
	h := header{id, s.generation, int64(len(log)), checksum(log)}
	l.whole = false
	if _, err := l.f.WriteAt(log, int64(headerSize)); err != nil {
		return err
	}
	if err := l.f.Truncate(h.end()); err != nil {
		return err
	}
	return l.commit(h)
}
