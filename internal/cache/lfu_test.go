package cache

import (
	"slices"
	"testing"
)

func TestLFUAdmitsOnlyAMoreFrequentKey(t *testing.T) {
	c := NewLFU[uint64](2)
	if got := read(c, 1, 1, 1, 2, 2, 3, 3); len(got) > 0 {
		t.Fatalf("a key as frequent as the least evicted %v", got)
	}
	if got := read(c, 3); !slices.Equal(got, []uint64{2}) {
		t.Fatalf("evicted %v, want [2]", got)
	}
	// Key 2 kept its count of two while it was out.
	if got := read(c, 3, 2, 2); !slices.Equal(got, []uint64{1}) {
		t.Errorf("evicted %v, want [1]", got)
	}
}
