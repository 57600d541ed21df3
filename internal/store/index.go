package store

import (
	"bufio"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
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

func (r record) appendTo(b []byte) []byte {
	start := len(b)
	b = append(b, r.key[:]...)
	b = binary.LittleEndian.AppendUint32(b, r.pack)
	b = binary.LittleEndian.AppendUint32(b, r.offset)
	b = binary.LittleEndian.AppendUint32(b, r.length)
	return binary.LittleEndian.AppendUint32(b, crc32.Checksum(b[start:], castagnoli))
}

func parseRecord(b []byte) (r record, intact bool) {
	field := func(at int) uint32 { return binary.LittleEndian.Uint32(b[at:]) }
	r = record{block.Key(b), place{pack: field(32), offset: field(36), length: field(40)}}
	return r, field(44) == crc32.Checksum(b[:44], castagnoli) && r.length <= block.MaxSize
}

// index is the log of records that says which blocks are kept, and where.
type index struct {
	root    *os.Root
	records int64 // whole ones in the file; the next overwrites any torn tail
}

// open replays the log. It starts one only in a store with no packs, since an
// empty index would condemn them all.
func (x *index) open(root *os.Root, noPacks bool, replay func(record)) error {
	x.root = root
	flags := os.O_RDWR
	if noPacks {
		flags |= os.O_CREATE
	}
	f, err := root.OpenFile(indexName, flags, fileMode)
	if errors.Is(err, fs.ErrNotExist) {
		return errors.New("kept/index is missing; restore it, or move the folder away and publish and pin again")
	} else if err != nil {
		return err
	}
	defer f.Close()
	_ = root.Remove(newIndexName) // left by a crash, if it is there

	in, b := bufio.NewReaderSize(f, 64<<10), make([]byte, recordSize)
	for ; ; x.records++ {
		if _, err := io.ReadFull(in, b); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			return disk.Sync(f)
		} else if err != nil {
			return err
		}
		if r, intact := parseRecord(b); intact {
			replay(r)
		}
	}
}

// append adds records durably. If it fails, it takes back what it wrote.
func (x *index) append(records []record) error {
	if len(records) == 0 {
		return nil
	}
	b := make([]byte, 0, len(records)*recordSize)
	for _, r := range records {
		b = r.appendTo(b)
	}
	f, err := x.root.OpenFile(indexName, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	defer f.Close()

	end := x.records * recordSize
	if _, err = f.WriteAt(b, end); err == nil {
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

// shrink rewrites the log as just these places, if most of it is stale.
func (x *index) shrink(places map[block.Key]place) error {
	if x.records <= 2*int64(len(places))+indexSlack {
		return nil
	}
	err := x.writeNew(places)
	if err == nil {
		err = x.root.Rename(newIndexName, indexName)
	}
	if err != nil {
		_ = x.root.Remove(newIndexName)
		return err
	}
	x.records = int64(len(places))
	return disk.SyncFolder(x.root.Name())
}

func (x *index) writeNew(places map[block.Key]place) error {
	f, err := x.root.OpenFile(newIndexName, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, fileMode)
	if err != nil {
		return err
	}
	defer f.Close()
	out := bufio.NewWriterSize(f, 64<<10)
	for key, at := range places {
		if _, err := out.Write(record{key, at}.appendTo(out.AvailableBuffer())); err != nil {
			return err
		}
	}
	if err := out.Flush(); err != nil {
		return err
	}
	return disk.Sync(f)
}
