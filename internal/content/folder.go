package content

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	"github.com/spaolacci/murmur3"

	"github.com/freshet-p2p/freshet/internal/block"
)

// Entry describes a file, folder or link.
type Entry struct {
	Name   string // within its folder, as the publisher wrote it: not yet safe as a path
	CID    cid.Cid
	Kind   Kind
	Size   int64  // of a file, or of a link's target; 0 for a folder
	Target string // of a link

	mode    fs.FileMode // its permissions, or 0 if the tree has none
	modTime int64       // in seconds, likewise
}

func (n *node) entry(name string) Entry {
	e := Entry{Name: name, CID: n.cid, Kind: n.kind, Size: n.size, mode: n.mode, modTime: n.modTime}
	if n.kind == Link {
		e.Target = string(n.data)
	}
	return e
}

// Stat describes c, without a name.
func Stat(ctx context.Context, g block.Getter, c cid.Cid) (Entry, error) {
	n, err := load(ctx, g, c)
	if err != nil {
		return Entry{}, err
	}
	return n.entry(""), nil
}

// Lookup returns what is at a slash-separated path under root. It reads only
// the folders on the way, and follows no link. The error is [fs.ErrNotExist] if
// and only if the tree is known to have no such path.
func Lookup(ctx context.Context, g block.Getter, root cid.Cid, path string) (cid.Cid, error) {
	at, depth := root, 0
	for name := range strings.SplitSeq(path, "/") {
		if name == "" || name == "." {
			continue
		}
		if depth++; depth > maxDepth+1 {
			return cid.Undef, errTooDeep
		}
		var err error
		if at, err = child(ctx, g, at, name); err != nil {
			return cid.Undef, err
		}
		if !at.Defined() {
			return cid.Undef, fmt.Errorf("%q: %w", path, fs.ErrNotExist)
		}
	}
	return at, nil
}

// child returns the entry of c with this name, or cid.Undef.
func child(ctx context.Context, g block.Getter, c cid.Cid, name string) (cid.Cid, error) {
	if c.Defined() && c.Type() == cid.Raw {
		return cid.Undef, nil
	}
	n, err := load(ctx, g, c)
	if err != nil || n.kind != Folder {
		return cid.Undef, err
	}
	return n.child(ctx, g, name)
}

func (n *node) child(ctx context.Context, g block.Getter, name string) (_ cid.Cid, err error) {
	folder := n.cid
	if n.fanout == 0 {
		return n.linkTo(name), nil
	}
	// Each level of shards uses up some of the hash, from the top.
	hasher := murmur3.New64()
	_, _ = hasher.Write([]byte(name))
	hash := hasher.Sum64()
	for left := 64; left >= n.slotBits(); {
		slot := fmt.Sprintf("%0*X", n.slotWidth(), hash>>(64-n.slotBits()))
		deeper := n.linkTo(slot)
		if !deeper.Defined() {
			return n.linkTo(slot + name), nil
		}
		hash, left = hash<<n.slotBits(), left-n.slotBits()
		if n, err = loadShard(ctx, g, deeper); err != nil {
			return cid.Undef, err
		}
	}
	return cid.Undef, malformed(folder, "is sharded too deeply")
}

func (n *node) linkTo(name string) cid.Cid {
	for _, link := range n.links {
		if link.Name == name {
			return link.Cid
		}
	}
	return cid.Undef
}

func loadShard(ctx context.Context, g block.Getter, c cid.Cid) (*node, error) {
	n, err := load(ctx, g, c)
	if err == nil && n.fanout == 0 {
		return nil, malformed(c, "is not the shard that its folder takes it for")
	}
	return n, err
}

// List returns a folder's entries, sorted by name. A file or link lists as
// itself, without a name. A file of one block is not fetched: its size is the
// one that the folder gives, which may be wrong.
func List(ctx context.Context, g block.Getter, c cid.Cid) ([]Entry, error) {
	return list(ctx, g, c, false)
}

// ListExact is [List] with true sizes, for which it reads the first block of every entry.
func ListExact(ctx context.Context, g block.Getter, c cid.Cid) ([]Entry, error) {
	return list(ctx, g, c, true)
}

func list(ctx context.Context, g block.Getter, c cid.Cid, exact bool) ([]Entry, error) {
	n, err := load(ctx, g, c)
	if err != nil {
		return nil, err
	}
	if n.kind != Folder {
		return []Entry{n.entry("")}, nil
	}
	links, err := n.entryLinks(ctx, g)
	if err != nil {
		return nil, err
	}
	entries, err := describe(ctx, g, links, exact)
	if err != nil {
		return nil, err
	}
	return entries, nil
}

// Describe is [List] for a folder's [Links]. It returns every entry even with an error: one
// that was not read is a file of the size that the folder gives.
func Describe(ctx context.Context, g block.Getter, links []ipld.Link) ([]Entry, error) {
	return describe(ctx, g, links, false)
}

func describe(ctx context.Context, g block.Getter, links []ipld.Link, exact bool) ([]Entry, error) {
	// Each block is read once, however many entries share it.
	var small, large []int
	first, entries := map[cid.Cid]int{}, make([]Entry, len(links))
	for i, link := range links {
		raw := link.Cid.Type() == cid.Raw
		entries[i] = Entry{CID: link.Cid, Kind: File, Size: int64(min(link.Size, maxBytes))}
		if raw && !exact {
			entries[i].Size = min(entries[i].Size, block.MaxSize)
		} else if _, met := first[link.Cid]; !met {
			if first[link.Cid] = i; 0 < link.Size && link.Size <= smallBlock {
				small = append(small, i)
			} else {
				large = append(large, i)
			}
		}
	}
	read := make([]bool, len(links))
	stat := func(ctx context.Context, i int) (length int, err error) {
		data, err := Block(ctx, g, links[i].Cid)
		var n *node
		if err == nil {
			n, err = decode(links[i].Cid, data)
		}
		if err != nil {
			return 0, fmt.Errorf("%q: %w", links[i].Name, err)
		}
		entries[i], read[i] = n.entry(""), true
		return len(data), nil
	}
	// As in a walk, far more small blocks are read at once, until one is not small after all.
	err := each(ctx, len(small), maxSmallFetches, func(ctx context.Context, j int) error {
		link := links[small[j]]
		length, err := stat(expecting(ctx, link.Cid, link.Size), small[j])
		if length > smallBlock {
			return errUnderstated
		}
		return err
	})
	if err == nil || errors.Is(err, errUnderstated) {
		rest := slices.DeleteFunc(append(small, large...), func(i int) bool { return read[i] })
		err = each(ctx, len(rest), maxFetches, func(ctx context.Context, j int) error {
			_, err := stat(ctx, rest[j])
			return err
		})
	}
	for i, link := range links {
		if j, shared := first[link.Cid]; shared {
			entries[i] = entries[j]
		}
		entries[i].Name = link.Name
	}
	return entries, err
}

// Links returns a folder's entries as the folder gives them, sorted by name, and
// reads none of their blocks. A file or link has none.
func Links(ctx context.Context, g block.Getter, c cid.Cid) ([]ipld.Link, error) {
	n, err := load(ctx, g, c)
	if err != nil || n.kind != Folder {
		return nil, err
	}
	return n.entryLinks(ctx, g)
}

// entryLinks gathers a folder's entries from all its shards, sorted by name.
func (n *node) entryLinks(ctx context.Context, g block.Getter) ([]ipld.Link, error) {
	var (
		mu      sync.Mutex
		entries []ipld.Link
		shards  []cid.Cid // those still to be read
		seen    = cid.NewSet()
	)
	gather := func(shard *node) error {
		mu.Lock()
		defer mu.Unlock()
		for _, link := range shard.links {
			if name, ok := shard.entryName(link); ok {
				entries = append(entries, ipld.Link{Name: name, Cid: link.Cid, Size: link.Size})
			} else if seen.Visit(link.Cid) {
				shards = append(shards, link.Cid)
			} else {
				return malformed(n.cid, "has one shard in two places")
			}
		}
		if max(len(entries), seen.Len()) > maxEntries {
			return errTooMany
		}
		return nil
	}

	err := gather(n)
	for err == nil && len(shards) > 0 {
		level := shards
		shards = nil
		err = each(ctx, len(level), maxFetches, func(ctx context.Context, i int) error {
			shard, err := loadShard(ctx, g, level[i])
			if err != nil {
				return err
			}
			return gather(shard)
		})
	}
	if err != nil {
		return nil, err
	}

	slices.SortFunc(entries, func(a, b ipld.Link) int { return cmp.Compare(a.Name, b.Name) })
	for i := 1; i < len(entries); i++ {
		if name := entries[i].Name; name == entries[i-1].Name {
			return nil, malformed(n.cid, fmt.Sprintf("has two entries named %q", name))
		}
	}
	return entries, nil
}
