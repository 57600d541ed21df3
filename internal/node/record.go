package node

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// ImportRecord verifies a signed record, stores it and makes it findable.
func (n *Node) ImportRecord(ctx context.Context, name string, record []byte) (Target, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Target{}, err
	}
	defer end()
	ref, err := n.parseRecordRef(name)
	if err != nil {
		return Target{}, err
	}
	v, err := names.Verify(ref.Name, record)
	if err != nil {
		return Target{}, fmt.Errorf("%w; check that the record is of that name, and was copied whole", err)
	}
	if err := v.CheckExpiry(); err != nil {
		return Target{}, err
	}

	// Whatever the network has becomes the floor. Most often that is nothing.
	look, cancel := context.WithTimeout(ctx, putTimeout)
	defer cancel()
	_, _ = n.version(look, ref.Name, overlay.Guarantee{})
	floor, err := n.session.raise(ref.Name, v.Record)
	if err != nil {
		return Target{}, err
	}
	if floor.Record.Supersedes(v.Record) {
		return Target{}, fmt.Errorf("the record is of version %d, and one of version %d that supersedes it is known, so nothing changed; import a newer one", v.Record.Version, floor.Record.Version)
	}
	if err := n.home.SaveImported(ref.Name, record); err != nil {
		return Target{}, err
	}
	ctx, cancel = context.WithTimeout(ctx, putTimeout)
	defer cancel()
	n.putRecord(ctx, v.Record)
	return Target{tree.Tree{Ref: ref, Version: v}, v.Root}, nil
}

// ExportRecord writes the signed record of a name to w.
func (n *Node) ExportRecord(ctx context.Context, name string, w io.Writer, need overlay.Guarantee) (Target, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Target{}, err
	}
	defer end()
	if _, err := n.parseRecordRef(name); err != nil {
		return Target{}, err
	}
	t, err := n.parseAndResolve(ctx, name, need)
	if err != nil {
		return Target{}, err
	}
	record, err := n.home.Imported(t.Ref.Name)
	if err != nil {
		return Target{}, err
	}
	if v, err := names.Verify(t.Ref.Name, record); err != nil || !bytes.Equal(v.Record.Signed, t.Version.Record.Signed) {
		record = t.Version.Record.Signed
	}
	if _, err := w.Write(record); err != nil {
		return Target{}, err
	}
	return Target{t, t.Version.Root}, nil
}

func (n *Node) parseRecordRef(text string) (names.Ref, error) {
	ref, err := n.parseRef(text)
	if err == nil && (!ref.IsName() || ref.Path != "") {
		err = invalidf("only a name has a signed record, and %q is not one; give /ipns/NAME or a label, with no path", text)
	}
	return ref, err
}

// putRecord has this node keep a record findable, unless it does so as its publisher. As with
// push, it is no failure if the holders are slow to be found.
func (n *Node) putRecord(ctx context.Context, record *overlay.Record) {
	for _, p := range n.retained.Publications() {
		if p.Name.Key() == record.Name && !record.Supersedes(p.Newest()) {
			return
		}
	}
	_, _ = n.driver.Publish(ctx, record, nil)
}

// resumeImported puts the newest record served of each imported name, and lets go of
// those that have expired. Their floors stay.
func (n *Node) resumeImported(ctx context.Context) error {
	all, err := n.home.ImportedNames()
	for _, name := range all {
		switch v, servedErr := n.session.raise(name, nil); {
		case servedErr != nil:
			err = errors.Join(err, servedErr)
		case v.Record == nil || v.Expired():
			err = errors.Join(err, n.home.DeleteImported(name))
		default:
			n.putRecord(ctx, v.Record)
		}
	}
	return err
}
