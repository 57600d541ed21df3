package content

import (
	"context"
	"errors"
	"sync"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Walk visits every distinct block under root once, from many goroutines. It follows the
// links of DAG-PB, DAG-CBOR and DAG-JSON. A block of any other codec is a leaf, and
// is read only if wanted says so, which nil never does; its data is nil otherwise.
// entry is true for the root and for each entry of a folder, and false for a block
// that is only ever a chunk, a shard or a part of something that is not UnixFS.
//
// Walk remembers every key, but holds only a few blocks at a time.
func Walk(ctx context.Context, g block.Getter, root cid.Cid, wanted func(leaf block.Key) bool, visit func(key block.Key, data []byte, entry bool) error) error {
	w := &walker{from: g, wanted: wanted, visit: visit, seen: map[block.Key]reading{}, chunks: cid.NewSet()}
	if err := w.reach(ctx, root, 0, true); err != nil {
		return err
	}
	for {
		level, err := w.nextLevel(ctx)
		if err != nil || len(level) == 0 {
			return err
		}
		if err := w.readLevel(ctx, level); err != nil {
			return err
		}
	}
}

// step is a block to be read.
type step struct {
	cid   cid.Cid
	key   block.Key
	entry bool
	first bool   // it is still to be visited
	size  uint64 // by its parent's word, or 0

	done bool
	err  error
}

// walker goes through a tree level by level. It puts off the chunks of files
// until every entry is known, because one block can be both.
type walker struct {
	from   block.Getter
	wanted func(leaf block.Key) bool
	visit  func(key block.Key, data []byte, entry bool) error

	mu     sync.Mutex
	seen   map[block.Key]reading
	next   []step
	chunks *cid.Set     // put off
	order  []*ipld.Link // the same, in the order of their files
}

func (w *walker) nextLevel(ctx context.Context) ([]step, error) {
	for len(w.next) == 0 && len(w.order) > 0 {
		chunks := w.order
		w.chunks, w.order = cid.NewSet(), nil
		for _, link := range chunks {
			if err := w.reach(ctx, link.Cid, link.Size, false); err != nil {
				return nil, err
			}
		}
	}
	level := w.next
	w.next = nil
	return level, nil
}

var errUnderstated = errors.New("a block is larger than its folder says")

// readLevel takes the small blocks first, and far more of them at once. If one is not small
// after all, the rest are not trusted to be.
func (w *walker) readLevel(ctx context.Context, level []step) error {
	err := each(ctx, len(level), maxSmallFetches, func(ctx context.Context, i int) error {
		s := &level[i]
		if s.size == 0 || s.size > smallBlock || readingOf(s.cid) != asLeaf {
			return nil
		}
		data, err := namedBlock(expecting(ctx, s.cid, s.size), w.from, s.cid)
		if err != nil {
			return err
		}
		if len(data) > smallBlock {
			return errUnderstated
		}
		s.done, s.err = true, w.take(ctx, *s, data)
		return s.err
	})
	if err != nil && !errors.Is(err, errUnderstated) {
		return err
	}
	return each(ctx, len(level), maxFetches, func(ctx context.Context, i int) error {
		if level[i].done {
			return level[i].err
		}
		return w.read(ctx, level[i])
	})
}

// reach deals with a link, whose size is 0 if unknown: at once if that needs no fetch, or
// else in the next level.
func (w *walker) reach(ctx context.Context, c cid.Cid, size uint64, entry bool) error {
	if inline(c) {
		return w.read(ctx, step{cid: c, entry: entry})
	}
	key, err := KeyOf(c)
	if err != nil {
		return err
	}
	now := readingOf(c)
	needsReading := now != asLeaf || w.wanted != nil && w.wanted(key)

	w.mu.Lock()
	before := w.seen[key]
	w.seen[key] = before | now
	if before&now == 0 && needsReading {
		w.next = append(w.next, step{cid: c, key: key, entry: entry, first: before == 0, size: size})
	}
	err = w.checkSize()
	w.mu.Unlock()

	if err == nil && before == 0 && !needsReading {
		return w.visit(key, nil, entry)
	}
	return err
}

func (w *walker) read(ctx context.Context, s step) error {
	data, err := namedBlock(expecting(ctx, s.cid, s.size), w.from, s.cid)
	if err != nil {
		return err
	}
	return w.take(ctx, s, data)
}

func (w *walker) take(ctx context.Context, s step, data []byte) error {
	n, err := decodeAny(s.cid, data)
	if err != nil {
		return err
	}
	if s.first {
		if err := w.visit(s.key, data, s.entry); err != nil {
			return err
		}
	}
	if n.kind != Folder {
		return w.putOff(n)
	}
	for _, link := range n.links {
		_, entry := n.entryName(link)
		if err := w.reach(ctx, link.Cid, link.Size, entry); err != nil {
			return err
		}
	}
	return nil
}

func (w *walker) putOff(file *node) error {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, link := range file.links {
		if w.chunks.Visit(link.Cid) {
			w.order = append(w.order, link)
		}
	}
	return w.checkSize()
}

func (w *walker) checkSize() error {
	if max(len(w.seen), len(w.order)) > maxBlocks {
		return errTooManyBlocks
	}
	return nil
}
