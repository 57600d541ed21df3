package tree

import (
	"context"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/block"
)

type tenBytes struct{}

func (tenBytes) Get(context.Context, block.Key) ([]byte, error) { return make([]byte, 10), nil }

func TestBlocksCountWhenTheyArrive(t *testing.T) {
	var got []int64
	blocks, wrote := Metered(tenBytes{}, func(done, _ int64) { got = append(got, done) })
	wrote(0, 30)
	for _, key := range []block.Key{{3}, {2}, {3}, {1}} {
		if _, err := blocks.Get(t.Context(), key); err != nil {
			t.Fatal(err)
		}
	}
	wrote(10, 30)
	wrote(30, 30)
	if want := []int64{0, 10, 20, 29, 29, 30}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
