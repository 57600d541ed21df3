package retain

import (
	"errors"
	"testing"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/names"
)

func TestLargestFetchGivesWay(t *testing.T) {
	var q quota
	var cause error
	large, small := names.Name{1}, names.Name{2}
	q.reserve(large, func(err error) { cause = err })
	q.reserve(small, nil)
	if err := errors.Join(q.grow(large, 90, 100), q.grow(small, 20, 100)); err != nil {
		t.Fatal(err)
	}
	if _, err := q.complete(large); err == nil || !errors.Is(cause, errNoRoom) {
		t.Errorf("the large fetch goes on, with %v", cause)
	}
}

func TestQuotaHoldsHoweverFetchesInterleave(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const limit = 100
		var q quota
		var held, whole [4]int64
		for range 100 {
			i := rapid.ByteRange(0, 3).Draw(t, "name")
			switch name, step := (names.Name{i}), rapid.IntRange(0, 7).Draw(t, "step"); {
			case whole[i] > 0:
				q.settle(name, whole[i])
				held[i], whole[i] = whole[i], 0
			case step < 2:
				q.reserve(name, func(error) {})
			case step == 2:
				q.release(name)
			case step == 3:
				whole[i], _ = q.complete(name)
			default:
				_ = q.grow(name, rapid.Int64Range(1, 40).Draw(t, "bytes"), limit)
			}
			if sum := held[0] + held[1] + held[2] + held[3]; sum != q.heldBytes || sum+q.growth > limit || q.growth < 0 {
				t.Fatalf("%d held, counted as %d, and %d reserved", sum, q.heldBytes, q.growth)
			}
		}
	})
}
