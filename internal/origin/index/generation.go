package index

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"hash/maphash"
	"io"
	"os"
)

const (
	// magic ends in the format's version.
	magic = "freshet-index\x00\x00\x01"
	// A file starts with the magic, its generation's number and a salt.
	fileHeaderSize = 16 + 8 + 4
	// A record starts with its key, its value's length and checksum, and a checksum of those three.
	recordHeaderSize = 16 + 4 + 4 + 4
	markAt           = recordHeaderSize - 4

	scanBytes = 256 << 10
)

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	seed       = maphash.MakeSeed()
)

// fingerprint stands for a key in memory. It is no uint64, which would pad each entry by a third.
// Keys that share one displace each other.
type fingerprint [2]uint32

func fingerprintOf(key [16]byte) fingerprint {
	h := maphash.Comparable(seed, key)
	return fingerprint{uint32(h), uint32(h >> 32)}
}

// recordHeader is a record's first bytes. A dead record has the complement of the last checksum.
type recordHeader [recordHeaderSize]byte

func (h *recordHeader) key() [16]byte    { return [16]byte(h[:16]) }
func (h *recordHeader) length() int64    { return int64(binary.BigEndian.Uint32(h[16:])) }
func (h *recordHeader) valueSum() uint32 { return binary.BigEndian.Uint32(h[20:]) }
func (h *recordHeader) mark() uint32     { return binary.BigEndian.Uint32(h[markAt:]) }

// file is an [os.File], or in tests one that fails.
type file interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Truncate(size int64) error
	Sync() error
}

// generation is one log, and where its live records are.
type generation struct {
	file   file
	number uint64
	// salt keeps bytes from an earlier use of the file, or inside a value, from passing for a record.
	salt    uint32
	size    int64 // 0 until the first record, which brings the file's header
	offsets map[fingerprint]uint32
	// stale says that the file could not be emptied, and may have live records that offsets lacks.
	stale bool
}

func openGeneration(path string) (*generation, error) {
	f, err := os.OpenFile(path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	info, err := f.Stat()
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	g := &generation{file: f, offsets: map[fingerprint]uint32{}}
	var h [fileHeaderSize]byte
	if _, err := f.ReadAt(h[:], 0); err == nil && string(h[:len(magic)]) == magic {
		g.number, g.salt, g.size = binary.BigEndian.Uint64(h[16:]), binary.BigEndian.Uint32(h[24:]), info.Size()
	}
	return g, nil
}

// liveMark is the checksum that ends the header of a live record.
func (g *generation) liveMark(h *recordHeader) uint32 {
	return crc32.Update(g.salt, castagnoli, h[:markAt])
}

// load finds the live records, and cuts the file at the first that is torn, has a damaged header
// or passes the limit. It calls displace with each key before it notes it. Values are checked when read.
func (g *generation) load(limit int64, displace func(key [16]byte) error) error {
	var window []byte
	buffer, end := make([]byte, scanBytes), min(g.size, limit)
	at := int64(fileHeaderSize)
	for at+recordHeaderSize <= end {
		if len(window) < recordHeaderSize {
			n, _ := g.file.ReadAt(buffer, at) // what cannot be read is cut off
			if window = buffer[:n]; n < recordHeaderSize {
				break
			}
		}
		h := (*recordHeader)(window)
		live, size := g.liveMark(h), recordHeaderSize+h.length()
		if h.mark() != live && h.mark() != ^live || at+size > end {
			break
		}
		if h.mark() == live {
			if err := displace(h.key()); err != nil || g.size == 0 { // it may have had to empty g
				return err
			}
			g.offsets[fingerprintOf(h.key())] = uint32(at)
		}
		at, window = at+size, window[min(size, int64(len(window))):]
	}
	if at == fileHeaderSize {
		return g.empty()
	}
	g.size = at
	return g.file.Truncate(at)
}

func (g *generation) has(key [16]byte) bool {
	_, ok := g.offsets[fingerprintOf(key)]
	return ok
}

func (g *generation) read(key [16]byte) (value []byte, ok bool) {
	at, ok := g.offsets[fingerprintOf(key)]
	if !ok {
		return nil, false
	}
	var h recordHeader
	if _, err := g.file.ReadAt(h[:], int64(at)); err != nil || h.mark() != g.liveMark(&h) || h.key() != key {
		return nil, false
	}
	value = make([]byte, h.length())
	if _, err := g.file.ReadAt(value, int64(at)+recordHeaderSize); err != nil || crc32.Checksum(value, castagnoli) != h.valueSum() {
		return nil, false
	}
	return value, true
}

// append adds a record. If it is the first, the generation takes the number.
func (g *generation) append(key [16]byte, value []byte, number uint64) error {
	if g.stale {
		if err := g.empty(); err != nil {
			return err
		}
	}
	b := make([]byte, 0, fileHeaderSize+recordHeaderSize+len(value))
	if g.size == 0 {
		var salt [4]byte
		_, _ = rand.Read(salt[:]) // it cannot fail
		g.number, g.salt = number, binary.BigEndian.Uint32(salt[:])
		b = append(binary.BigEndian.AppendUint64(append(b, magic...), number), salt[:]...)
	}
	at := g.size + int64(len(b))
	var h recordHeader
	copy(h[:], key[:])
	binary.BigEndian.PutUint32(h[16:], uint32(len(value)))
	binary.BigEndian.PutUint32(h[20:], crc32.Checksum(value, castagnoli))
	binary.BigEndian.PutUint32(h[markAt:], g.liveMark(&h))
	b = append(append(b, h[:]...), value...)
	if _, err := g.file.WriteAt(b, g.size); err != nil {
		if g.file.Truncate(g.size) != nil {
			return errors.Join(err, g.empty())
		}
		return err
	}
	g.size += int64(len(b))
	g.offsets[fingerprintOf(key)] = uint32(at)
	return nil
}

// remove marks a key's record dead. If that fails, as it can on a full disk that copies on write,
// it empties the generation.
func (g *generation) remove(key [16]byte) error {
	if g.stale {
		return g.empty()
	}
	at, ok := g.offsets[fingerprintOf(key)]
	if !ok {
		return nil
	}
	delete(g.offsets, fingerprintOf(key))
	var h recordHeader
	_, err := g.file.ReadAt(h[:], int64(at))
	if err == nil {
		_, err = g.file.WriteAt(binary.BigEndian.AppendUint32(nil, ^g.liveMark(&h)), int64(at)+markAt)
	}
	if err != nil {
		return g.empty()
	}
	return nil
}

func (g *generation) empty() error {
	err := g.file.Truncate(0)
	g.size, g.offsets, g.stale = 0, map[fingerprint]uint32{}, err != nil
	return err
}

func (g *generation) close() (err error) {
	if g.stale {
		err = g.empty()
	}
	g.offsets = nil
	return errors.Join(err, g.file.Sync(), g.file.Close())
}
