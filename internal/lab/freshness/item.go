package freshness

import (
	"encoding/binary"
	"slices"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// item is the truth about a name, against which answers are judged.
type item struct {
	name   overlay.Key
	master *peer
	// records are those that the master keeps, newest first.
	records []*overlay.Record
	// published is when each version was, from the first.
	published []overlay.Time
	// demand counts its queries up to the end of the measured ones, warm-up included.
	demand int
}

// numberAt is where a name holds its item's number, after its place in the key space.
const numberAt = 8

func nameOf(number uint32, seed uint64) overlay.Key {
	name := overlay.KeyAt(overlay.Mix(uint64(number) + seed<<32 + 1))
	binary.BigEndian.PutUint32(name[numberAt:], number)
	return name
}

func numberOf(name overlay.Key) uint32 { return binary.BigEndian.Uint32(name[numberAt:]) }

// publish has the master publish the next version, and keep so many before it. Nothing
// in the simulator checks a signature, so the record has none.
func (it *item) publish(id overlay.RequestID, keep int) {
	it.master.Do(func(now overlay.Time, out *overlay.Outbox) {
		it.published = append(it.published, now)
		record := &overlay.Record{Name: it.name, Version: uint64(len(it.published)), Publisher: it.master.Peer}
		it.records = slices.Insert(it.records[:min(keep, len(it.records))], 0, record)
		it.master.layer.Publish(now, id, record, it.records[1:], out)
	})
}

// age is how many later versions there were at a time.
func (it *item) age(version uint64, at overlay.Time) int {
	newest, _ := slices.BinarySearch(it.published, at+1)
	return max(0, newest-int(version))
}

func (it *item) modified() bool { return len(it.published) > 1 }
