package home

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"hash/crc32"
	"iter"
	"strings"

	"github.com/tidwall/btree"
)

// table is a kind of entry. Its number is stored.
type table uint8

const (
	nodeTable table = iota
	labelsTable
	versionsTable
	servedTable
	pinsTable
	unfinishedTable
	heldTable
	importedTable
	tables
)

// entry sets a key's value, or deletes the key if the value is empty.
type entry struct {
	generation uint64
	table      table
	key        string
	value      []byte
}

const (
	// entryMark lets a salvage find the next entry after a damaged one.
	entryMark = "\xf5e\x9d"
	// entryHead is the mark, checksum, generation, table and the two lengths.
	entryHead = len(entryMark) + 4 + 8 + 1 + 4 + 4
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

func (e entry) appendTo(b []byte) []byte {
	b = append(b, entryMark+"sum."...)
	start := len(b)
	b = append(binary.BigEndian.AppendUint64(b, e.generation), byte(e.table))
	b = binary.BigEndian.AppendUint32(b, uint32(len(e.key)))
	b = binary.BigEndian.AppendUint32(b, uint32(len(e.value)))
	b = append(append(b, e.key...), e.value...)
	binary.BigEndian.PutUint32(b[start-4:], checksum(b[start:]))
	return b
}

// parseEntry reads the entry that b starts with. The size is 0 if there is no sound one.
func parseEntry(b []byte) (e entry, size int) {
	if len(b) < entryHead || string(b[:len(entryMark)]) != entryMark {
		return e, 0
	}
	head := b[len(entryMark):]
	keyEnd := uint64(entryHead) + uint64(binary.BigEndian.Uint32(head[13:]))
	end := keyEnd + uint64(binary.BigEndian.Uint32(head[17:]))
	if end > uint64(len(b)) || table(head[12]) >= tables || checksum(b[len(entryMark)+4:end]) != binary.BigEndian.Uint32(head) {
		return e, 0
	}
	value := append([]byte(nil), b[keyEnd:end]...)
	return entry{binary.BigEndian.Uint64(head[4:]), table(head[12]), string(b[entryHead:keyEnd]), value}, int(end)
}

// state is a home's entries at one generation. Once readers have it, it never changes.
type state struct {
	generation uint64
	tables     [tables]btree.Map[string, []byte]
	size       int64 // of its snapshot
}

func (s *state) apply(e entry) {
	var old []byte
	if len(e.value) == 0 {
		old, _ = s.tables[e.table].Delete(e.key)
	} else {
		old, _ = s.tables[e.table].Set(e.key, e.value)
		s.size += int64(entryHead + len(e.key) + len(e.value))
	}
	if old != nil {
		s.size -= int64(entryHead + len(e.key) + len(old))
	}
}

// get returns nil if there is no such key. The value is shared.
func (s *state) get(t table, key string) []byte {
	value, _ := s.tables[t].Get(key)
	return value
}

// scan yields the keys that start with prefix, in order, and their shared values.
func (s *state) scan(t table, prefix string) iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		s.tables[t].Ascend(prefix, func(key string, value []byte) bool {
			return strings.HasPrefix(key, prefix) && yield(key, value)
		})
	}
}

// load reads a JSON value. It leaves into alone if there is none.
func (s *state) load(t table, key string, into any) error {
	if text := s.get(t, key); text != nil {
		if err := json.Unmarshal(text, into); err != nil {
			return fmt.Errorf("read the home's entry %q: %w", key, err)
		}
	}
	return nil
}

// snapshot is the shortest log that gives s.
func (s *state) snapshot() []byte {
	log := make([]byte, 0, s.size)
	for t := range tables {
		for key, value := range s.scan(t, "") {
			log = entry{s.generation, t, key, value}.appendTo(log)
		}
	}
	return log
}

// transaction is the next state, and the entries that lead to it.
type transaction struct {
	*state
	// before is to scan while the next state changes.
	before *state
	log    []byte
}

// begin costs the same at any size, since the trees are copied on write.
func (s *state) begin() *transaction {
	next := &state{generation: s.generation + 1, size: s.size}
	for t := range tables {
		next.tables[t] = *s.tables[t].Copy()
	}
	return &transaction{state: next, before: s}
}

// put keeps value, which must not change afterwards.
func (tx *transaction) put(t table, key string, value []byte) {
	e := entry{tx.generation, t, key, value}
	tx.apply(e)
	tx.log = e.appendTo(tx.log)
}

func (tx *transaction) delete(t table, key string) (existed bool) {
	if existed = tx.get(t, key) != nil; existed {
		tx.put(t, key, nil)
	}
	return existed
}

func (tx *transaction) save(t table, key string, value any) error {
	text, err := json.Marshal(value)
	if err == nil {
		tx.put(t, key, text)
	}
	return err
}
