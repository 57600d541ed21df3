package live

import (
	"io"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/delta"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// The driver remembers the last maxEarlier versions that were read of maxHistories names.
	maxEarlier   = 6
	maxHistories = 4096
	// Readers of one version share their comparison with those for comparisonLife.
	maxComparisons = 8
	comparisonLife = time.Minute
)

// bases is what this peer's fetches may be made from. It is safe for concurrent use.
type bases struct {
	mu          sync.Mutex
	histories   *simplelru.LRU[overlay.Key, []cid.Cid] // by name, the last read first
	comparisons map[cid.Cid]*content.Bases             // by root
	hints       map[overlay.Key]*sharedHint            // of the blocks that are being fetched
}

type sharedHint struct {
	delta.Hint
	readers int
}

func newBases() bases {
	histories, _ := simplelru.NewLRU[overlay.Key, []cid.Cid](maxHistories, nil) // it fails only for a size below 1
	return bases{histories: histories, comparisons: map[cid.Cid]*content.Bases{}, hints: map[overlay.Key]*sharedHint{}}
}

// NoteVersion says that some of a name's tree may be here, to make its other versions from.
func (d *Driver) NoteVersion(name overlay.Key, root cid.Cid) {
	b := &d.bases
	b.mu.Lock()
	defer b.mu.Unlock()
	if roots, _ := b.histories.Get(name); len(roots) == 0 || roots[0] != root {
		roots = slices.Concat([]cid.Cid{root}, slices.DeleteFunc(slices.Clone(roots), root.Equals))
		b.histories.Add(name, roots[:min(len(roots), 1+maxEarlier)])
	}
}

// VersionsRead returns the roots that were noted for a name, the last first.
func (d *Driver) VersionsRead(name overlay.Key) []cid.Cid {
	d.bases.mu.Lock()
	defer d.bases.mu.Unlock()
	roots, _ := d.bases.histories.Peek(name)
	return slices.Clone(roots)
}

// comparison returns nil if no other version of the name has been read.
func (d *Driver) comparison(name overlay.Key, root cid.Cid) *content.Bases {
	b := &d.bases
	b.mu.Lock()
	shared := b.comparisons[root]
	b.mu.Unlock()
	if shared != nil {
		return shared
	}
	earlier := slices.DeleteFunc(d.VersionsRead(name), root.Equals)
	if len(earlier) == 0 {
		return nil
	}
	made := content.NewBases(d, root, earlier)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.comparisons[root] == nil && len(b.comparisons) < maxComparisons {
		b.comparisons[root] = made
		time.AfterFunc(comparisonLife, func() {
			b.mu.Lock()
			defer b.mu.Unlock()
			delete(b.comparisons, root)
		})
	}
	return made
}

// offer lets the requests for a block use a hint, until the returned function is called. Of
// several readers' hints, that with the largest base counts.
func (b *bases) offer(key overlay.Key, hint delta.Hint) (withdraw func()) {
	if !hint.Usable() {
		return func() {}
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	shared := b.hints[key]
	if shared == nil {
		shared = &sharedHint{Hint: hint}
		b.hints[key] = shared
	}
	if shared.readers++; hint.Base.Size() > shared.Base.Size() {
		shared.Hint = hint
	}
	return func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		if shared.readers--; shared.readers == 0 {
			delete(b.hints, key)
		}
	}
}

func (b *bases) hint(key overlay.Key) delta.Hint {
	b.mu.Lock()
	defer b.mu.Unlock()
	if shared := b.hints[key]; shared != nil {
		return shared.Hint
	}
	return delta.Hint{}
}

// Length implements [content.Stored].
func (d *Driver) Length(key overlay.Key) (length int64, ok bool) { return d.size(key) }

// ReadAt implements [content.Stored].
func (d *Driver) ReadAt(key overlay.Key, p []byte, offset int64) error {
	if block, ok := d.recent.peek(key); ok && offset+int64(len(p)) <= int64(len(block.data)) {
		copy(p, block.data[offset:])
		return nil
	}
	return d.store.ReadAt(key, p, offset)
}

func (d *Driver) openBase(id delta.ID) (io.ReaderAt, int64, bool) {
	source, ok := content.OpenBase(d, id)
	if !ok {
		return nil, 0, false
	}
	return source, source.Size(), true
}
