package content

import (
	"slices"
	"sync"

	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/delta"
)

const (
	// maxChanges is how many blocks of a version get a base from the store.
	maxChanges = 1 << 17
	// maxRechecked is how many nodes are looked for again when a block is not known to have changed.
	maxRechecked = 256
)

// Bases pairs the blocks of a new tree with what had their places in earlier ones, as far as those
// are here. It fetches nothing. Readers go from the root down, so a block's parent is here by the
// time that it is asked for. It is safe for concurrent use.
type Bases struct {
	stored Stored

	mu      sync.Mutex
	changes map[block.Key]*change
	unread  map[block.Key]*change // those that have links, and were not here when last looked for
	awaited []*change             // of those, the ones that are being fetched
	removed renames[cid.Cid]      // old entries whose names are gone
	listed  map[cid.Cid]bool      // old folders whose entries are among those
}

// change is a block that is new in its place.
type change struct {
	cid    cid.Cid
	before []cid.Cid // what was there, newest first
	// name is set if it is an entry of a folder, and else file is the entry that it is a part of.
	name         string
	file         *change
	offset, size int64

	based bool
	base  *delta.Base // of an entry that is a file
}

// NewBases is for the tree under root. earlier is the roots of former versions, newest first.
func NewBases(stored Stored, root cid.Cid, earlier []cid.Cid) *Bases {
	b := &Bases{stored: stored, changes: map[block.Key]*change{}, unread: map[block.Key]*change{}, listed: map[cid.Cid]bool{}}
	b.add(&change{cid: root, before: earlier})
	return b
}

// For returns what a block that is about to be fetched may be made from.
func (b *Bases) For(key block.Key) delta.Hint {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.awaited = slices.DeleteFunc(b.awaited, b.read)
	if b.changes[key] == nil { // its parent may have come some other way
		checked := 0
		for _, c := range b.unread {
			if b.read(c); checked >= maxRechecked {
				break
			}
			checked++
		}
	}
	c := b.changes[key]
	switch {
	case c == nil:
		return delta.Hint{}
	case c.cid.Type() == cid.Raw:
		if base := b.fileBase(c); base != nil {
			return delta.Hint{Base: base, Offset: c.offset, Length: min(c.size, block.MaxSize)}
		}
	case len(b.awaited) < maxRechecked:
		b.awaited = append(b.awaited, c)
	}
	return delta.Hint{Base: b.firstBase(b.predecessors(c), false)}
}

func (b *Bases) add(c *change) {
	key, err := KeyOf(c.cid)
	if err != nil || b.changes[key] != nil || len(b.changes) >= maxChanges {
		return
	}
	if b.changes[key] = c; c.cid.Type() == cid.DagProtobuf {
		b.unread[key] = c
		b.read(c)
	}
}

// read adds the changes under a node, if that is here now, and reports whether it is.
func (b *Bases) read(c *change) bool {
	key, _ := KeyOf(c.cid)
	if b.unread[key] == nil {
		return true
	}
	if !b.stored.Holds(key) {
		return false
	}
	delete(b.unread, key)
	n := peekNode(b.stored, c.cid)
	if n == nil {
		return true
	}
	before := map[position][]cid.Cid{}
	latest := new(node)
	for _, old := range b.predecessors(c) {
		if old := peekNode(b.stored, old); old != nil && old.kind == n.kind {
			if latest.links == nil {
				latest = old
			}
			for i, link := range old.links {
				if at := positionOf(i, link); !slices.Contains(before[at], link.Cid) {
					before[at] = append(before[at], link.Cid)
				}
			}
		}
	}
	if n.kind == Folder {
		b.addEntries(n, before, latest)
	} else {
		b.addParts(c, n, before)
	}
	return true
}

func (b *Bases) addEntries(n *node, before map[position][]cid.Cid, old *node) {
	stays := make(map[string]bool, len(n.links))
	for _, link := range n.links {
		stays[link.Name] = true
	}
	for _, link := range old.links {
		if !stays[link.Name] {
			b.addRemoved(old, link, 0)
		}
	}
	for i, link := range n.links {
		was := before[positionOf(i, link)]
		others := slices.DeleteFunc(slices.Clone(was), link.Cid.Equals)
		if name, _ := n.entryName(link); len(others) > 0 || len(was) == 0 {
			b.add(&change{cid: link.Cid, before: others, name: name, size: int64(min(link.Size, maxBytes))})
		}
	}
}

// addRemoved notes an old folder's link, and all that is here under it, as what a new name may stand for.
func (b *Bases) addRemoved(folder *node, link *ipld.Link, depth int) {
	if b.removed.count >= maxRenamed || b.listed[link.Cid] || depth > maxDepth {
		return
	}
	key, err := KeyOf(link.Cid)
	if err != nil || !b.stored.Holds(key) {
		return
	}
	if name, isEntry := folder.entryName(link); isEntry {
		b.removed.add(name, int64(min(link.Size, maxBytes)), link.Cid)
	}
	if n := peekNode(b.stored, link.Cid); n != nil && n.kind == Folder {
		b.listed[link.Cid] = true
		for _, inner := range n.links {
			b.addRemoved(n, inner, depth+1)
		}
	}
}

func (b *Bases) addParts(c *change, n *node, before map[position][]cid.Cid) {
	file, offset := c, c.offset+int64(len(n.data))
	if c.file != nil {
		file = c.file
	}
	if len(b.predecessors(file)) == 0 {
		return
	}
	for i, link := range n.links[:len(n.sizes)] {
		if was := before[positionOf(i, link)]; len(was) == 0 || was[0] != link.Cid {
			b.add(&change{cid: link.Cid, before: was, file: file, offset: offset, size: int64(n.sizes[i])})
		}
		offset += int64(n.sizes[i])
	}
}

// predecessors returns what had a block's place, or else what had a name like it.
func (b *Bases) predecessors(c *change) []cid.Cid {
	if len(c.before) == 0 && c.name != "" {
		if old, ok := b.removed.find(c.name, c.size); ok {
			c.before = []cid.Cid{old}
		}
	}
	return c.before
}

// fileBase returns the newest former version of a leaf's file that is here whole.
func (b *Bases) fileBase(c *change) *delta.Base {
	if c.file != nil {
		c = c.file
	}
	if !c.based {
		c.based, c.base = true, b.firstBase(b.predecessors(c), true)
	}
	return c.base
}

// firstBase returns the first of these that is here: as a file, or as a single block.
func (b *Bases) firstBase(candidates []cid.Cid, asFile bool) *delta.Base {
	for _, c := range candidates {
		key, err := KeyOf(c)
		id := delta.ID{Key: key, File: asFile && c.Type() != cid.Raw}
		if source, ok := OpenBase(b.stored, id); ok && err == nil {
			return delta.NewBase(id, source)
		}
	}
	return nil
}
