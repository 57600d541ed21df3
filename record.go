package freshet

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// ImportRecord verifies a signed IPNS record of a name, keeps it, and makes it findable by
// other peers, also after a restart. It refuses one that has expired or been superseded.
// The content is not fetched, so the result's CID is the record's root even if it points
// below that.
func (n *Node) ImportRecord(ctx context.Context, name string, record []byte) (Version, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Version{}, err
	}
	defer end()
	ref, err := n.parseRecordRef(name)
	if err != nil {
		return Version{}, err
	}
	v, err := names.Verify(ref.Name, record)
	if err != nil {
		return Version{}, fmt.Errorf("%w; check that the record is of that name, and was copied whole", err)
	}
	if err := v.CheckExpiry(); err != nil {
		return Version{}, err
	}

	// Whatever the network has becomes the floor. Most often that is nothing.
	look, cancel := context.WithTimeout(ctx, placeWait)
	defer cancel()
	_, _ = n.version(look, ref.Name, overlay.Guarantee{})
	floor, err := n.served(ref.Name, v.Record)
	if err != nil {
		return Version{}, err
	}
	if floor.Record.Supersedes(v.Record) {
		return Version{}, fmt.Errorf("the record is of version %d, and one of version %d that supersedes it is known, so nothing changed; import a newer one", v.Record.Version, floor.Record.Version)
	}
	if err := n.home.SaveImported(ref.Name, record); err != nil {
		return Version{}, err
	}
	ctx, cancel = context.WithTimeout(ctx, placeWait)
	defer cancel()
	n.place(ctx, v.Record)
	return tree{ref, v}.describe(v.Root), nil
}

// ExportRecord writes the signed IPNS record of a name to w. One that was imported on this
// node comes out as it went in. The result's CID is the record's root.
func (n *Node) ExportRecord(ctx context.Context, name string, w io.Writer, f Freshness) (Version, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Version{}, err
	}
	defer end()
	if _, err := n.parseRecordRef(name); err != nil {
		return Version{}, err
	}
	t, err := n.openTree(ctx, name, f)
	if err != nil {
		return Version{}, err
	}
	record, err := n.home.Imported(t.ref.Name)
	if err != nil {
		return Version{}, err
	}
	if v, err := names.Verify(t.ref.Name, record); err != nil || !bytes.Equal(v.Record.Signed, t.version.Record.Signed) {
		record = t.version.Record.Signed
	}
	if _, err := w.Write(record); err != nil {
		return Version{}, err
	}
	return t.describe(t.version.Root), nil
}

func (n *Node) parseRecordRef(text string) (names.Ref, error) {
	ref, err := n.parseRef(text)
	if err == nil && (!ref.IsName() || ref.Path != "") {
		err = invalidf("only a name has a signed record, and %q is not one; give /ipns/NAME or a label, with no path", text)
	}
	return ref, err
}

// place has this node keep a record findable, unless it does so as its publisher. As with
// push, it is no failure if the holders are slow to be found.
func (n *Node) place(ctx context.Context, record *overlay.Record) {
	for _, p := range n.publications.all() {
		if p.Name.Key() == record.Name && !record.Supersedes(p.Newest()) {
			return
		}
	}
	_ = n.driver.Publish(ctx, record, nil)
}

// resumeImported places the newest record served of each imported name, and lets go of
// those that have expired. Their floors stay.
func (n *Node) resumeImported(ctx context.Context) error {
	all, err := n.home.ImportedNames()
	for _, name := range all {
		switch v, servedErr := n.served(name, nil); {
		case servedErr != nil:
			err = errors.Join(err, servedErr)
		case v.Record == nil || v.Expired():
			err = errors.Join(err, n.home.DeleteImported(name))
		default:
			n.place(ctx, v.Record)
		}
	}
	return err
}
