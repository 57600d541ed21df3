package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"iter"
	"os"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/disk"
)

const (
	indexName    = "index"
	newIndexName = "index.new"

	// recordSize is a key, a pack, an offset, a length and a checksum. As it is
	// fixed, damage to one record does not hide the next.
	recordSize = 32 + 4 + 4 + 4 + 4
	// indexSlack is how many stale records are too few to be worth a rewrite.
	indexSlack = 1024
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// place is where a kept block's bytes are.
type place struct{ pack, offset, length uint32 }

// nowhere is the place of a block that is not kept. Packs count from 1.
var nowhere place

func (p place) end() int64 { return int64(p.offset) + int64(p.length) }

// record says where a block is, and overrides the earlier ones for its key.
type record struct {
	key block.Key
	place
}

// isMark reports whether r is about a pack and not a block. It says that the pack has a record
// of each of its blocks, and that the index has those before r's offset.
func (r record) isMark() bool { return r.key == block.Key{} }

func (r record) appendTo(b []byte) []byte {
	start := len(b)
	b = append(b, r.key[:]...)
	b = binary.LittleEndian.AppendUint32(b, r.pack)
	b = binary.LittleEndian.AppendUint32(b, r.offset)
	b = binary.LittleEndian.AppendUint32(b, r.length)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b[start:], castagnoli))
}

func encode(records []record) []byte {
	b := make([]byte, 0, len(records)*recordSize)
	for _, r := range records {
		b = r.appendTo(b)
	}
	return b
}

func parseRecord(b []byte) (r record, intact bool) {
	field := func(at int) uint32 { return binary.LittleEndian.Uint32(b[at:]) }
	r = record{block.Key(b), place{pack: field(32), offset: field(36), length: field(40)}}
	return r, field(44) == crc32.Checksum(b[:44], castagnoli) && r.length <= block.MaxSize
}

// index is the log of records that says which blocks are kept, and where.
type index struct {
	root     *os.Root
	readOnly bool
	records  int64 // whole ones in the file; the next overwrites any torn tail
}

// length is how many records the file has room for.
func (x *index) length() int {
	info, err := x.root.Stat(indexName)
	if err != nil {
		return 0
	}
	return int(min(info.Size()/recordSize, 1<<24))
}

// replay applies the intact records in order, and counts the others. It gives expect the keys
// of those that come next.
func (x *index) replay(expect func([]block.Key), apply func(record)) (damaged int, err error) {
	flags := os.O_RDWR
	if x.readOnly {
		flags = os.O_RDONLY
	}
	f, err := x.root.OpenFile(indexName, flags, fileMode)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	var keys []block.Key
	for chunk := make([]byte, 1024*recordSize); ; {
		n, err := io.ReadFull(f, chunk)
		keys = keys[:0]
		for b := chunk[:n]; len(b) >= recordSize; b = b[recordSize:] {
			keys = append(keys, block.Key(b))
		}
		expect(keys)
		for b := chunk[:n]; len(b) >= recordSize; b = b[recordSize:] {
			x.records++
			if r, intact := parseRecord(b); intact {
				apply(r)
			} else {
				damaged++
			}
		}
		switch {
		case err == nil:
		case !errors.Is(err, io.EOF) && !errors.Is(err, io.ErrUnexpectedEOF):
			return damaged + 1, nil // the packs have the rest
		case x.readOnly:
			return damaged, nil
		default:
			return damaged, disk.Sync(f)
		}
	}
}

// append adds records durably. If it fails, it takes back what it wrote.
func (x *index) append(records []record) error {
	if len(records) == 0 || x.readOnly {
		return nil
	}
	f, err := x.root.OpenFile(indexName, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()

	end := x.records * recordSize
	if _, err = f.WriteAt(encode(records), end); err == nil {
		err = disk.Sync(f)
	}
	if err != nil {
		_ = f.Truncate(end)
		_ = disk.Sync(f)
		return err
	}
	x.records += int64(len(records))
	return nil
}

// rewrite replaces the log with these records.
func (x *index) rewrite(records iter.Seq[record]) error {
	count, err := x.writeNew(records)
	if err == nil {
		err = x.root.Rename(newIndexName, indexName)
	}
	if err != nil {
		_ = x.root.Remove(newIndexName)
		return err
	}
	x.records = count
	return disk.SyncFolder(x.root.Name())
}

func (x *index) writeNew(records iter.Seq[record]) (count int64, err error) {
	f, err := x.root.OpenFile(newIndexName, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	out := bufio.NewWriterSize(f, 64<<10)
	for r := range records {
		if _, err := out.Write(r.appendTo(out.AvailableBuffer())); err != nil {
			return 0, err
		}
		count++
	}
	if err := out.Flush(); err != nil {
		return 0, err
	}
	return count, disk.Sync(f)
}
