package store

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

func cachedLengths(s *Store) map[block.Key]int64 {
	lengths := map[block.Key]int64{}
	for _, b := range s.Cached() {
		lengths[b.Key] += int64(b.Length)
	}
	return lengths
}

func TestListingIsOnlyAHint(t *testing.T) {
	s := open(t, t.TempDir())
	var listed []CachedBlock
	for i := range 4 {
		b := newBlock(i, 10+i)
		check(t, s.Cache(b.key, b.data))
		listed = append(listed, CachedBlock{b.key, int32(len(b.data)), uint8(i)})
	}
	for _, b := range listed { // so that the listing is newer, and is believed
		check(t, s.cached.Chtimes(cachedFolder(int(b.Key[0])), time.Time{}, time.Now().Add(-time.Hour)))
	}
	check(t, s.SaveListing(slices.Clone(listed)))
	check(t, s.SaveListing(slices.Clone(listed[:3])))
	if listed[3].Standing = 0; !slices.Equal(s.Cached(), listed) {
		t.Fatalf("with a block left out of the listing: got %v, want %v", s.Cached(), listed)
	}

	// As if a later run had crashed.
	late := newBlock(9, 99)
	check(t, s.Uncache(listed[0].Key))
	check(t, s.Cache(late.key, late.data))
	if got, want := s.Cached(), slices.Concat(listed[1:], []CachedBlock{{Key: late.key, Length: 99}}); !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}

	want, path := cachedLengths(s), filepath.Join(s.cached.Name(), listingName)
	sound, err := os.ReadFile(path)
	check(t, err)
	for i := 0; i < len(sound); i += 101 {
		flipped := slices.Clone(sound)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, sound[:i]} {
			check(t, os.WriteFile(path, damaged, fileMode))
			if got := cachedLengths(s); !maps.Equal(got, want) {
				t.Fatalf("damaged at byte %d: got %v, want %v", i, got, want)
			}
		}
	}
}
