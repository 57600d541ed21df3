package store

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/freshet-p2p/freshet/internal/block"
)

// packScan is what a pack's own records say, beside the index.
type packScan struct {
	found       []record // blocks that the index lacked, verified
	skipped     bool     // it has bytes that no record describes
	described   map[place]struct{}
	undescribed []record // kept blocks that it has no record of
}

// scanPacks reads whatever of the packs the index does not vouch for, or all of them, and
// keeps the blocks that it finds there.
func (s *Store) scanPacks(all bool) map[*pack]*packScan {
	scanned, whole := map[*pack]*packScan{}, false
	for _, id := range slices.Sorted(maps.Keys(s.packs.byID)) {
		p, scan, from := s.packs.byID[id], new(packScan), int64(0)
		switch {
		case all || !p.marked:
			scan.described, whole = map[place]struct{}{}, true
		case p.end == p.size:
			continue
		default:
			from = p.end
		}
		if scanned[p] = scan; !all && !p.marked && !p.framed && p.end == p.size {
			scan.skipped = p.live < p.size // a pack of format 1, with no records to look for
		} else if err := s.scanPack(p, from, scan); err != nil {
			s.note(packName(id), fmt.Sprintf("cannot be read: %v", err))
			p.unsound, scan.described = true, nil
		}
		// Where the index has vouched for a pack, such bytes are a write that a crash tore.
		p.doubted = p.unsound || scan.skipped && !p.marked
	}
	if whole {
		s.listUndescribed(scanned)
	}
	return scanned
}

func (s *Store) listUndescribed(scanned map[*pack]*packScan) {
	for _, e := range s.table.entries {
		if scan := scanned[s.packs.byID[e.pack]]; scan != nil && scan.described != nil {
			if _, ok := scan.described[e.place]; !ok {
				scan.undescribed = append(scan.undescribed, e.record)
			}
		}
	}
	for p, scan := range scanned {
		if p.marked && len(scan.undescribed) > 0 {
			s.note(packName(p.id), fmt.Sprintf("is damaged in the records of %d of its blocks", len(scan.undescribed)))
		}
	}
}

// scanPack goes from record to record. Past damage it searches for the next, by the pack's
// number and the checksum. A user's file may hold a false one, but no block is kept unverified.
func (s *Store) scanPack(p *pack, at int64, scan *packScan) error {
	f, err := s.kept.Open(packName(p.id))
	if err != nil {
		return err
	}
	defer f.Close()
	in, number := bufio.NewReaderSize(io.NewSectionReader(f, at, p.size-at), 64<<10), binary.LittleEndian.AppendUint32(nil, p.id)
	for at < p.size {
		if _, err := in.Peek(recordSize); errors.Is(err, io.EOF) {
			scan.skipped = true
			return nil
		} else if err != nil {
			return err
		}
		b, _ := in.Peek(in.Buffered())
		step := recordSize
		if r, intact := parseRecord(b); !intact || r.pack != p.id || r.end() > p.size {
			const numberAt = len(block.Key{})
			if step = 1 + bytes.Index(b[numberAt+1:], number); step == 0 {
				step = len(b) - recordSize + 1
			}
			scan.skipped = true
		} else if sound, err := s.adopt(f, r, scan); err != nil {
			return err
		} else if sound && int64(r.offset) == at+recordSize {
			step += int(r.length)
		}
		if at += int64(step); step <= len(b) {
			_, _ = in.Discard(step)
		} else {
			in.Reset(io.NewSectionReader(f, at, p.size-at))
		}
	}
	return nil
}

// adopt keeps the block that a pack's record describes, and reports whether it is there.
func (s *Store) adopt(f *os.File, r record, scan *packScan) (sound bool, err error) {
	if known := s.table.place(r.key); known != r.place {
		buffer := scratch.Get().(*[block.MaxSize]byte)
		defer scratch.Put(buffer)
		data := buffer[:r.length]
		if _, err := f.ReadAt(data, int64(r.offset)); err != nil || sha256.Sum256(data) != r.key {
			return false, err
		}
		if s.holds(known, data) {
			return true, nil
		}
		s.apply(r)
		scan.found, s.unindexed = append(scan.found, r), append(s.unindexed, r.key)
	}
	if scan.described != nil {
		scan.described[r.place] = struct{}{}
	}
	return true, nil
}
