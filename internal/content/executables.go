package content

import (
	"bytes"
	"context"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/ipfs/go-cid"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet/internal/block"
)

// maxExecutablesSize bounds the list of a tree's executables.
const maxExecutablesSize = 64 << 20

// Executables says which of a tree's files can be run. A tree's CID takes in no modes, so the list
// is a file of its own: the paths in order, each ended by a zero byte, with "." for the root.
// The zero Executables does not know.
type Executables struct {
	paths []string // not nil if it knows
	under string
}

// putExecutables stores the list. A short one fits in its own CID, and so costs no block.
func (im importer) putExecutables(ctx context.Context, paths []string) (cid.Cid, error) {
	slices.Sort(paths)
	var list []byte
	for _, p := range paths {
		list = append(append(list, p...), 0)
	}
	size := int64(len(list))
	switch {
	case size > maxExecutablesSize:
		return cid.Undef, fmt.Errorf("%w: the paths of its executable files take over %d MiB; take it in parts", ErrTooLarge, maxExecutablesSize>>20)
	case size <= maxInline:
		return cid.V1Builder{Codec: cid.Raw, MhType: multihash.IDENTITY}.Sum(list)
	}
	im.meter = startMeter(size, nil)
	link, err := im.subtree(ctx, namedBytes{bytes.NewReader(list)}, 0, size, spanOf(size))
	return link.Cid, err
}

type namedBytes struct{ *bytes.Reader }

func (namedBytes) Name() string { return "the list of executables" }

// SameExecutables takes a version that has no list for one whose list is empty, so that an
// unchanged tree makes no new version for that alone.
func SameExecutables(a, b cid.Cid) bool {
	none := func(c cid.Cid) bool { return !c.Defined() || inline(c) && c.Prefix().MhLength == 0 }
	return a == b || none(a) && none(b)
}

// ReadExecutables reads the list c, which may be undefined, for the part of its tree at a path.
func ReadExecutables(ctx context.Context, g block.Getter, c cid.Cid, under string) (Executables, error) {
	if !c.Defined() {
		return Executables{}, nil
	}
	n, err := load(ctx, g, c)
	if err == nil && (n.kind != File || n.size > maxExecutablesSize) {
		err = malformed(c, "is not a list of executables")
	}
	var list strings.Builder
	if err == nil {
		err = n.copyTo(ctx, g, &list, 0, func(int64) {})
	}
	if err == nil && strings.Count(list.String(), "\x00") > maxEntries {
		err = errTooMany
	}
	if err != nil {
		return Executables{}, fmt.Errorf("fetch the list of executable files: %w", err)
	}
	paths := strings.Split(list.String(), "\x00")
	slices.Sort(paths)
	return Executables{paths, under}, nil
}

// has is for a slash-separated path, or ".".
func (e Executables) has(name string) (executable, known bool) {
	_, executable = slices.BinarySearch(e.paths, path.Join(".", e.under, name))
	return executable, e.paths != nil
}
