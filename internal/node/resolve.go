package node

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/tree"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// requestTimeout is how long a request waits for a name or a peer, and the gateway for a block.
	requestTimeout = 10 * time.Second
	// searchRetryDelay is the pause before a search that found nothing is run once more.
	// It covers a record, or a connection, that is still on its way.
	searchRetryDelay = 200 * time.Millisecond
)

var errTimeout = fmt.Errorf("no answer in %v", requestTimeout)

// version returns the version of a name that meets a guarantee, and has not expired.
func (n *Node) version(ctx context.Context, name names.Name, need overlay.Guarantee) (names.Version, error) {
	v, err := n.findVersion(ctx, name, need)
	if err == nil {
		n.cached.note(v)
		err = v.CheckExpiry()
	}
	return v, err
}

func (n *Node) findVersion(ctx context.Context, name names.Name, need overlay.Guarantee) (names.Version, error) {
	floor, err := n.session.raise(name, nil)
	if err = cmp.Or(err, n.checkKept(floor, name, need.Version)); err != nil {
		return names.Version{}, err
	}
	need = withFloor(need, floor)
	record := n.localRecord(name, need)
	if record == nil {
		stored := floor.Record
		if floor.Expired() {
			stored = nil // it would answer the search, in place of its renewal
		}
		if record, err = n.search(ctx, name, need, stored); err != nil {
			return names.Version{}, cmp.Or(n.checkKept(floor, name, need.Version), floor.CheckExpiry(), err)
		}
	}
	served := floor
	if floor, err = n.session.raise(name, record); err != nil {
		return names.Version{}, err
	}
	if served.Record != nil && served.Record.Version == floor.Record.Version && served.Publisher == floor.Publisher && (served.Root != floor.Root || served.Executables != floor.Executables) {
		n.driver.ReportRival(served.Record)
	}
	if err := n.checkKept(floor, name, need.Version); err != nil {
		return names.Version{}, err
	}
	if need.Version == 0 || bytes.Equal(floor.Record.Signed, record.Signed) {
		return floor, nil
	}
	return names.Verify(name, record.Signed)
}

// withFloor adds the session guarantee: nothing older than what was served.
func withFloor(need overlay.Guarantee, floor names.Version) overlay.Guarantee {
	if floor.Record != nil && !need.Any && need.Version == 0 {
		need.MinVersion = max(need.MinVersion, floor.Record.Version)
	}
	return need
}

// localRecord returns the record that has reached this node, if it meets need with no search.
func (n *Node) localRecord(name names.Name, need overlay.Guarantee) *overlay.Record {
	query := overlay.Query{Key: name.Key(), MinVersion: cmp.Or(need.Version, need.MinVersion), Exact: need.Version > 0}
	if record := n.driver.Serving(query.Key); !need.NeedsPublisher() && query.MetBy(record) {
		return record
	}
	return nil
}

func (n *Node) search(ctx context.Context, name names.Name, need overlay.Guarantee, stored *overlay.Record) (*overlay.Record, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, requestTimeout, errTimeout)
	defer cancel()
	record, err := n.driver.Resolve(ctx, name.Key(), need, stored)
	if (errors.Is(err, overlay.ErrNotFound) || errors.Is(err, overlay.ErrAlone)) && work.Sleep(ctx, searchRetryDelay) {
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
		name, ok := n.named(ref.Label)
		if !ok {
			return ref, fmt.Errorf("this node publishes nothing under the label %q; use the name itself (/ipns/k51…), or %w", ref.Label, mend.ListLabels)
		}
		ref.Name, ref.Label = name, ""
	}
	return ref, nil
}

func (n *Node) parseAndResolve(ctx context.Context, text string, need overlay.Guarantee) (tree.Tree, error) {
	ref, err := n.parseRef(text)
	if err != nil {
		return tree.Tree{}, err
	}
	if need, err = ref.Guarantee(need); err != nil {
		return tree.Tree{}, invalid(err)
	}
	return n.resolve(ctx, ref, need)
}

func (n *Node) resolve(ctx context.Context, ref names.Ref, need overlay.Guarantee) (tree.Tree, error) {
	ref.Fresh = need
	if !ref.IsName() {
		return tree.Tree{Ref: ref, Version: names.Version{Root: ref.CID}}, nil
	}
	v, err := n.version(ctx, ref.Name, need)
	switch {
	case errors.Is(err, overlay.ErrWithdrawn):
		err = fmt.Errorf("resolve %s: %w; %w", ref.Name, err, mend.ListVersions)
	case errors.Is(err, overlay.ErrAlone) && n.knownPeers.Load() > 0:
		err = fmt.Errorf("resolve %s: %w; check that this node's peers are running, and the network between them", ref.Name, err)
	case errors.Is(err, overlay.ErrNotFound), errors.Is(err, overlay.ErrAlone):
		err = fmt.Errorf("resolve %s: %w; check the name, and that its publisher is in this node's network", ref.Name, err)
	case err != nil && need.NeedsPublisher() && !errors.Is(err, names.ErrExpired):
		err = fmt.Errorf("resolve %s: %w; try again, or %w", ref.Name, err, mend.AcceptUnconfirmed)
	case err != nil:
		err = fmt.Errorf("resolve %s: %w", ref.Name, err)
	}
	return tree.Tree{Ref: ref, Version: v}, err
}
