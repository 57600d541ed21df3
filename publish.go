package freshet

import (
	"context"
	"errors"
	"maps"
	"path/filepath"
	"slices"
	"sync"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
)

const defaultKeep = 10

// publications is the names that this node publishes, as the home has them.
type publications struct {
	mu      sync.RWMutex
	byLabel map[string]home.Publication
	// signing is held from choosing a version's number until it is stored.
	signing sync.Mutex
}

func (ps *publications) get(label string) (home.Publication, bool) {
	ps.mu.RLock()
	defer ps.mu.RUnlock()
	p, ok := ps.byLabel[label]
	return p, ok
}

func (ps *publications) set(p home.Publication) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if ps.byLabel == nil {
		ps.byLabel = map[string]home.Publication{}
	}
	ps.byLabel[p.Label] = p
}

func (ps *publications) all() []home.Publication {
	ps.mu.RLock()
	defer ps.mu.RUnlock()
	return slices.Collect(maps.Values(ps.byLabel))
}

// Publish makes the file or folder at path the next version of a name. When it
// returns, the version is on disk and on its way to every peer that holds the name.
// Unchanged content makes no new version. With copies, it returns once they are made,
// or with [ErrTooFewCopies].
func (n *Node) Publish(ctx context.Context, path string, opts PublishOptions) (Published, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Published{}, err
	}
	defer end()
	if err := opts.complete(path); err != nil {
		return Published{}, err
	}

	batch, release := n.beginKeeping()
	defer release()
	var earlier []byte
	if !opts.Reread {
		earlier = n.home.Stamps(opts.Label)
	}
	stamps := content.NewStamps(earlier, keptBlocks{n.onDisk(), batch})
	imported, err := content.Import(ctx, path, batch, content.ImportOptions{
		Hidden: opts.Hidden, FollowSymlinks: opts.FollowSymlinks, Exclude: n.home.Dir(), Stamps: stamps, Progress: opts.Progress,
	})
	if errors.Is(err, content.ErrChanged) {
		err = marked{err, ErrChanged}
	}
	if err != nil {
		return Published{}, err
	}
	// Blocks first, record last: no peer learns of a version before it can be fetched.
	if err := batch.Commit(); err != nil {
		return Published{}, err
	}
	p, err := n.release(ctx, opts, imported.Root)
	p.Files, p.Bytes, p.Hidden = imported.Files, imported.Bytes, imported.Hidden
	if err := n.home.SaveStamps(opts.Label, stamps.Bytes()); err != nil {
		n.log.Warn("cannot note which files were read, so the next version will read them all", "err", err)
	}
	return p, err
}

// complete checks the options, and fills in the label.
func (o *PublishOptions) complete(path string) error {
	if path == "" {
		return invalidf("the path is empty; name a file or folder, or . for the current one")
	}
	if o.Keep < 0 || o.Keep > home.MaxKeep {
		return invalidf("cannot keep %d versions; choose from 1 to %d", o.Keep, home.MaxKeep)
	}
	if o.Copies < NoCopies || o.Copies > copies.MaxCopies {
		return invalidf("cannot have %d copies; choose up to %d", o.Copies, copies.MaxCopies)
	}
	if o.Label == "" {
		abs, err := filepath.Abs(path)
		if err != nil {
			return err
		}
		o.Label = names.LabelFor(abs)
	}
	if err := names.CheckLabel(o.Label); err != nil {
		return invalid(err)
	}
	return nil
}

// Rollback publishes the content of one of a label's earlier versions as its next one.
func (n *Node) Rollback(ctx context.Context, label string, version uint64) (Published, error) {
	ctx, end, err := n.begin(ctx)
	if err != nil {
		return Published{}, err
	}
	defer end()
	p, err := n.publication(label)
	if err != nil {
		return Published{}, err
	}
	if version == 0 {
		return Published{}, invalidf("versions count from 1; see them with `freshet history`")
	}
	t, err := n.treeOf(ctx, names.Ref{Name: p.Name}, overlay.Guarantee{Version: version})
	if err != nil {
		return Published{}, err
	}
	root, err := t.locate(ctx, n.reader(t, true)) // a record from other software may point below its root
	if err != nil {
		return Published{}, explainRead(err)
	}
	// Another node may have published it, and this one may be about to free it.
	batch, release := n.beginKeeping()
	defer release()
	if err := n.keepTree(ctx, n.reader(t, true), root, batch, func(keptBlock) error { return nil }); err != nil {
		return Published{}, explainRead(err)
	}
	return n.release(ctx, PublishOptions{Label: label}, root)
}
