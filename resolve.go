package freshet

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// patience is how long a request waits for a name or a peer, and the gateway for a block.
	patience = 10 * time.Second
	// secondLook is the pause before a search that found nothing is run once more.
	// It covers a record, or a connection, that is still on its way.
	secondLook = 200 * time.Millisecond
)

var errTimeout = fmt.Errorf("no answer in %v", patience)

// version returns the version of a name that meets a guarantee, and has not expired.
func (n *Node) version(ctx context.Context, name names.Name, need overlay.Guarantee) (names.Version, error) {
	v, err := n.findVersion(ctx, name, need)
	if err == nil {
		err = v.CheckExpiry()
	}
	return v, err
}

func (n *Node) findVersion(ctx context.Context, name names.Name, need overlay.Guarantee) (names.Version, error) {
	floor, err := n.served(name, nil)
	if err != nil {
		return names.Version{}, err
	}
	if floor.Record != nil && !need.Any && need.Version == 0 {
		need.MinVersion = max(need.MinVersion, floor.Record.Version)
	}
	record := n.driver.Serving(name.Key())
	query := overlay.Query{Key: name.Key(), MinVersion: cmp.Or(need.Version, need.MinVersion), Exact: need.Version > 0}
	if need.NeedsPublisher() || !query.MetBy(record) {
		stored := floor.Record
		if floor.Expired() {
			stored = nil // it would answer the search, in place of its renewal
		}
		if record, err = n.search(ctx, name, need, stored); err != nil {
			return names.Version{}, cmp.Or(floor.CheckExpiry(), err)
		}
	}
	if floor, err = n.served(name, record); err != nil {
		return names.Version{}, err
	}
	if need.Version == 0 || bytes.Equal(floor.Record.Signed, record.Signed) {
		return floor, nil
	}
	return names.Verify(name, record.Signed)
}

func (n *Node) search(ctx context.Context, name names.Name, need overlay.Guarantee, stored *overlay.Record) (*overlay.Record, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, errTimeout)
	defer cancel()
	record, err := n.driver.Resolve(ctx, name.Key(), need, stored)
	if (errors.Is(err, overlay.ErrNotFound) || errors.Is(err, overlay.ErrAlone)) && pause(ctx, secondLook) {
		return n.driver.Resolve(ctx, name.Key(), need, stored)
	}
	return record, err
}

// parseRef reads a reference, and puts the name in place of a label.
func (n *Node) parseRef(text string) (names.Ref, error) {
	ref, err := names.ParseRef(text)
	if err != nil {
		return ref, invalid(err)
	}
	if ref.Label != "" {
		p, ok := n.publications.get(ref.Label)
		if !ok {
			return ref, fmt.Errorf("this node publishes nothing under the label %q; use the name itself (/ipns/k51…), or see the labels with `freshet status`", ref.Label)
		}
		ref.Name, ref.Label = p.Name, ""
	}
	return ref, nil
}

// tree is one version of what a reference starts with.
type tree struct {
	ref     names.Ref
	version names.Version // only Root is set under a CID
}

func (n *Node) openTree(ctx context.Context, text string, f Freshness) (tree, error) {
	ref, err := n.parseRef(text)
	if err != nil {
		return tree{}, err
	}
	need, err := ref.Guarantee(overlay.Guarantee(f))
	if err != nil {
		return tree{}, invalid(err)
	}
	return n.treeOf(ctx, ref, need)
}

func (n *Node) treeOf(ctx context.Context, ref names.Ref, need overlay.Guarantee) (tree, error) {
	ref.Fresh = need
	if !ref.IsName() {
		return tree{ref, names.Version{Root: ref.CID}}, nil
	}
	v, err := n.version(ctx, ref.Name, need)
	switch {
	case errors.Is(err, overlay.ErrNotFound), errors.Is(err, overlay.ErrAlone):
		err = fmt.Errorf("resolve %s: %w; check the name, and that its publisher is in this node's network", ref.Name, err)
	case err != nil && need.NeedsPublisher() && !errors.Is(err, names.ErrExpired):
		err = fmt.Errorf("resolve %s: %w; try again, or accept an unconfirmed version with --fresh session", ref.Name, err)
	case err != nil:
		err = fmt.Errorf("resolve %s: %w", ref.Name, err)
	}
	return tree{ref, v}, err
}

// reader returns a source of t's blocks. keeping says that they will be pinned.
func (n *Node) reader(t tree, keeping bool) content.Getter {
	publisher := overlay.Nobody
	if t.version.Record != nil {
		publisher = t.version.Record.Publisher
	}
	root, _ := content.KeyOf(t.version.Root) // only a hint; reading reports a bad one
	return n.driver.Reader(root, publisher, keeping)
}

// locate walks the reference's path.
func (t tree) locate(ctx context.Context, blocks content.Getter) (cid.Cid, error) {
	c, err := content.Lookup(ctx, blocks, t.version.Root, t.version.Path)
	if err == nil {
		c, err = content.Lookup(ctx, blocks, c, t.ref.Path)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return c, fmt.Errorf("%w; see what is there with `freshet ls`", err)
	}
	return c, err
}

func (t tree) describe(c cid.Cid) Version {
	var v Version
	if c.Defined() {
		v.CID = c.String()
	}
	if t.ref.IsName() {
		v.Name, v.Version, v.Time = t.ref.Name.String(), t.version.Record.Version, t.version.Time
	}
	return v
}
