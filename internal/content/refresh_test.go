package content

import (
	"context"
	"crypto/sha256"
	"maps"
	"slices"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet/internal/block"
)

// reader caches whatever it gets from a publisher.
type reader struct {
	mu        sync.Mutex
	cached    map[block.Key][]byte
	publisher *memory
}

func (r *reader) Get(ctx context.Context, key block.Key) ([]byte, error) {
	data, err := r.publisher.Get(ctx, key)
	r.mu.Lock()
	defer r.mu.Unlock()
	if err == nil {
		r.cached[key] = data
	}
	return data, err
}

func (r *reader) Holds(key block.Key) bool { return r.cached[key] != nil }
func (r *reader) Keeps(block.Key) bool     { return false }

func (r *reader) Peek(key block.Key) ([]byte, bool) { return r.cached[key], r.Holds(key) }

func TestExactlyTheUnusedBlocksAreFound(t *testing.T) {
	big := noise(3 << 20)
	before := tree{"a": "a", "d/b": "b", "d/e/c": "c", "big": big}
	for name, test := range map[string]struct{ before, after tree }{
		"edited":         {before, tree{"a": "A", "d/b": "b", "d/e/c": "C", "big": big + "more"}},
		"removed":        {before, tree{"a": "a"}},
		"swapped":        {before, tree{"a": "b", "d/b": "a", "d/e/c": "c", "big": big}},
		"moved":          {before, tree{"x/y/a": "a", "x/d/b": "B", "x/d/e/c": "c", "x/large": big + "more"}},
		"kinds changed":  {before, tree{"a/a": "A", "d": "d", "big": "small"}},
		"folder sharded": {tree{"a": "a"}, crowd(1)},
	} {
		t.Run(name, func(t *testing.T) {
			old, prev := test.before.publish(t)
			publisher, next := test.after.publish(t)
			r := &reader{cached: maps.Clone(old.blocks), publisher: publisher}
			changes := must(Compare(t.Context(), r, r, prev, next))
			used := map[block.Key]bool{}
			NewCachedWalk(r).Under(next, func(key block.Key) { used[key] = true })
			for key, data := range old.blocks {
				unused := slices.Contains(changes.Dropped, key) && !used[key]
				if _, stays := publisher.blocks[key]; unused == stays {
					t.Errorf("block %.20q: found unused %v, in the new tree %v", data, unused, stays)
				}
			}
		})
	}
}

func TestOnlyReplacementsOfWhatIsHereAreFetched(t *testing.T) {
	old, prev := tree{"read": "1", "unread": "2"}.publish(t)
	publisher, next := tree{"read": "3", "unread": "4", "new/file": "5"}.publish(t)
	key := func(s string) block.Key { return sha256.Sum256([]byte(s)) }
	delete(old.blocks, key("2"))
	r := &reader{cached: old.blocks, publisher: publisher}
	changes := must(Compare(t.Context(), r, r, prev, next))
	check(t, changes.Prefetch(t.Context(), r))
	if publisher.gets != 2 || !r.Holds(key("3")) || !slices.Contains(changes.Replaced, block.Replacement{Old: key("1"), New: key("3")}) {
		t.Errorf("%d blocks were fetched, for %v", publisher.gets, changes)
	}
}
