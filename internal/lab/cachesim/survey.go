package cachesim

import (
	"context"
	"errors"

	"github.com/freshet-p2p/freshet/internal/lab/workload"
)

// survey is what a pass over the workload finds, ahead of the one that is measured.
type survey struct {
	sizes []int64  // with --bytes, the largest of each key
	next  []uint32 // for belady
}

var (
	errNoSizes = errors.New("the workload gives no sizes for --bytes; try --size, or a --trace with a --size-column")
	errTooLong = errors.New("too many requests to foresee")
)

func (p Params) survey(ctx context.Context, seed uint64, foresee bool) (s survey, err error) {
	if p.Bytes == 0 && !foresee {
		return s, nil
	}
	var last []uint32 // for each key, the number of its latest request, plus one
	sized := false
	_, err = p.replay(ctx, seed, func(float64) {}, func(r workload.Request) error {
		key := int(r.Key)
		if p.Bytes > 0 {
			s.sizes = extend(s.sizes, key)
			s.sizes[key], sized = max(s.sizes[key], r.Size), sized || r.Size > 0
		}
		if !foresee {
			return nil
		}
		if len(s.next) == maxForeseen {
			return errTooLong
		}
		if last = extend(last, key); last[key] > 0 {
			s.next[last[key]-1] = uint32(len(s.next))
		}
		s.next = append(s.next, never)
		last[key] = uint32(len(s.next))
		return nil
	})
	if err == nil && p.Bytes > 0 && !sized {
		err = errNoSizes
	}
	return s, err
}

// sizeOf is the room that a key takes.
func (s survey) sizeOf(key uint32) int64 {
	if int(key) >= len(s.sizes) {
		return 1
	}
	return max(s.sizes[key], 1)
}

// extend makes i an index of s.
func extend[T any](s []T, i int) []T { return append(s, make([]T, max(0, i+1-len(s)))...) }
