package trace

import (
	"encoding/binary"
	"fmt"
	"math"
)

// A record of libCacheSim's oracleGeneral is little-endian: 32 bits of seconds, 64 of key,
// 32 of size, and 64 that give the position of the next request for the key.
const oracleSize = 24

const (
	// maxPosition is beyond the length of any trace.
	maxPosition = 1 << 44
	// Besides math.MaxInt64, these stand in place of a position.
	noNext, unknownNext = -1, -2
	// minOracleProofs is how many records must bear the format out, if only the content tells it.
	minOracleProofs = 3
)

func nextPosition(b []byte) int64 {
	if next := int64(binary.LittleEndian.Uint64(b[16:])); next != math.MaxInt64 {
		return next
	}
	return noNext
}

func parseOracle(b []byte) (record, error) {
	if next := nextPosition(b); next < unknownNext || next > maxPosition {
		return record{}, fmt.Errorf("%d cannot be the position of its key's next request", next)
	}
	le := binary.LittleEndian
	return record{time: le.Uint32(b), key: le.Uint64(b[4:]), size: le.Uint32(b[12:])}, nil
}

// isOracle reports whether the records of head foretell where their keys come again, which
// other data does not do by chance. Positions may count from anywhere, as in a part of a trace.
func isOracle(head []byte) bool {
	foretold := map[uint64]int64{}
	var origin int64
	var records, sized, kept, last int
	for ; len(head) >= oracleSize; head, records = head[oracleSize:], records+1 {
		r, err := parseOracle(head)
		if err != nil {
			return false
		}
		if position, seen := foretold[r.key]; seen {
			if kept++; kept == 1 {
				origin = position - int64(records)
			}
			if position < 0 || position != origin+int64(records) {
				return false
			}
		}
		if foretold[r.key] = nextPosition(head); foretold[r.key] == noNext {
			last++
		}
		if r.size > 0 {
			sized++
		}
	}
	return kept+last >= minOracleProofs && sized*2 > records
}
