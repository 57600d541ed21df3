package content

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
)

// maxListings is how many folders are listed at once, each with its own fetches.
const maxListings = 8

// plan is the entries of each distinct folder of a tree. A folder that occurs
// many times is read once, so a tiny tree that unfolds without end is found out
// by arithmetic, before anything is written.
type plan map[cid.Cid][]Entry

// CheckSize returns [ErrTooLarge] if the tree under root unfolds past the bounds.
// It reads each distinct folder once, and no file's bytes.
func CheckSize(ctx context.Context, g block.Getter, root cid.Cid) error {
	n, err := load(ctx, g, root)
	if err != nil || n.kind != Folder {
		return err
	}
	p, err := makePlan(ctx, g, root)
	if err != nil {
		return err
	}
	return p.measure(root, 0, new(extent))
}

func makePlan(ctx context.Context, g block.Getter, root cid.Cid) (plan, error) {
	var mu sync.Mutex
	p, next, total := plan{root: nil}, []cid.Cid{root}, 0
	add := func(folder cid.Cid, entries []Entry) error {
		mu.Lock()
		defer mu.Unlock()
		if total += len(entries); total > maxEntries {
			return errTooMany
		}
		p[folder] = entries
		for i, e := range entries {
			entries[i].Target = "" // so that many folders cannot each hold a copy
			if _, known := p[e.CID]; e.Kind == Folder && !known {
				p[e.CID] = nil
				next = append(next, e.CID)
			}
		}
		return nil
	}

	for depth := 0; len(next) > 0; depth++ {
		if depth > maxDepth {
			return nil, errTooDeep
		}
		level := next
		next = nil
		err := each(ctx, len(level), maxListings, func(ctx context.Context, i int) error {
			entries, err := List(ctx, g, level[i])
			if err != nil {
				return err
			}
			return add(level[i], entries)
		})
		if err != nil {
			return nil, err
		}
	}
	return p, nil
}

// checkNames refuses a tree that cannot be written as it is.
func (p plan) checkNames() error {
	for _, entries := range p {
		for _, e := range entries {
			if !plainName(e.Name) {
				return fmt.Errorf("the tree has an entry named %q, which cannot be a file's name here", e.Name)
			}
			if part := partName(e.Name); hasEntry(entries, part) {
				return fmt.Errorf("the tree has an entry named %q, which is needed for writing %q; get the two one at a time", part, e.Name)
			}
		}
	}
	return nil
}

func findEntry(sorted []Entry, name string) (at int, found bool) {
	return slices.BinarySearchFunc(sorted, name, func(e Entry, name string) int { return strings.Compare(e.Name, name) })
}

func hasEntry(sorted []Entry, name string) bool {
	_, found := findEntry(sorted, name)
	return found
}

// plainName reports whether name can only mean an entry of the folder it is in.
func plainName(name string) bool {
	return name != "." && filepath.IsLocal(name) && !strings.ContainsAny(name, "\x00/"+string(filepath.Separator))
}

// extent is how much a tree unfolds into.
type extent struct {
	entries int
	bytes   int64
}

// grow counts one more entry, which holds so many bytes.
func (x *extent) grow(bytes int64) error {
	if x.entries++; x.entries > maxEntries {
		return errTooMany
	}
	if bytes > maxBytes-x.bytes {
		return errTooBig
	}
	x.bytes += bytes
	return nil
}

// measure adds to x all that is under a folder, and stops at the first bound.
func (p plan) measure(folder cid.Cid, depth int, x *extent) error {
	if depth > maxDepth {
		return errTooDeep
	}
	for _, e := range p[folder] {
		var bytes int64
		if e.Kind == File {
			bytes = e.Size
		}
		err := x.grow(bytes)
		if err == nil && e.Kind == Folder {
			err = p.measure(e.CID, depth+1, x)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
