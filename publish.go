package freshet

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
)

const (
	defaultKeep = 10
	maxKeep     = 1000
	// placeWait is how long Publish waits for a version to become findable. Pushing it
	// to the peers that hold the name does not wait at all.
	placeWait = 2 * time.Second
)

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
// Unchanged content makes no new version.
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
	imported, err := content.Import(ctx, path, batch, content.ImportOptions{
		Hidden: opts.Hidden, FollowSymlinks: opts.FollowSymlinks, Exclude: n.home.Dir(), Progress: opts.Progress,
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
	p, changed, err := n.sign(opts, imported.Root)
	if err != nil {
		return Published{}, err
	}
	if err := n.push(ctx, p); err != nil {
		return Published{}, err
	}
	newest := tree{names.Ref{Name: p.Name}, p.Versions[0]}
	return Published{
		Version: newest.describe(imported.Root), Label: p.Label, Changed: changed,
		Files: imported.Files, Bytes: imported.Bytes, Hidden: imported.Hidden,
	}, nil
}

// complete checks the options, and fills in the label.
func (o *PublishOptions) complete(path string) error {
	if path == "" {
		return invalidf("the path is empty; name a file or folder, or . for the current one")
	}
	if o.Keep < 0 || o.Keep > maxKeep {
		return invalidf("cannot keep %d versions; choose from 1 to %d", o.Keep, maxKeep)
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

// sign stores root as a label's newest version, unless it is that already.
func (n *Node) sign(opts PublishOptions, root cid.Cid) (p home.Publication, changed bool, err error) {
	n.publications.signing.Lock()
	defer n.publications.signing.Unlock()
	p, exists := n.publications.get(opts.Label)
	if !exists {
		p.Label = opts.Label
		if p.Key, _, err = crypto.GenerateEd25519Key(nil); err != nil {
			return p, false, err
		}
		if p.Name, err = names.NameOf(p.Key); err != nil {
			return p, false, err
		}
	}
	keep := cmp.Or(opts.Keep, p.Keep, defaultKeep)

	latest, changed := uint64(0), true
	if exists {
		latest, changed = p.Versions[0].Record.Version, p.Versions[0].Root != root
	}
	// A home restored from a backup is behind what the network has seen.
	if seen := n.driver.Serving(p.Name.Key()); seen != nil && exists && seen.Supersedes(p.Versions[0].Record) {
		latest, changed = seen.Version, true
	}
	if !changed && keep == p.Keep {
		return p, false, nil
	}
	if changed {
		older := p.Versions[:min(len(p.Versions), keep-1)]
		oldest := latest + 1
		if len(older) > 0 {
			oldest = older[len(older)-1].Record.Version
		}
		v, err := names.Sign(p.Key, latest+1, root, n.driver.Mesh.ID(), oldest, time.Now())
		if err != nil {
			return p, false, err
		}
		p.Versions = append([]names.Version{v}, older...)
	}
	p.Keep, p.Versions = keep, p.Versions[:min(len(p.Versions), keep)]
	if err := n.home.SavePublication(p); err != nil {
		return p, false, err
	}
	n.publications.set(p)
	return p, changed, nil
}

// push gives a publication to the freshness layer. That a search for its holders is
// slow, or finds nobody, is no failure: they get it as they appear.
func (n *Node) push(ctx context.Context, p home.Publication) error {
	var older []*overlay.Record
	for _, v := range p.Versions[1:] {
		older = append(older, v.Record)
	}
	ctx, cancel := context.WithTimeout(ctx, placeWait)
	defer cancel()
	err := n.driver.Publish(ctx, p.Versions[0].Record, older)
	// If another call for this label has overtaken this one, all is well.
	if now, _ := n.publications.get(p.Label); errors.Is(err, fresh.ErrSuperseded) && now.Versions[0].Record == p.Versions[0].Record {
		return fmt.Errorf("publish %q: %w; publish again to follow it", p.Label, err)
	}
	return nil
}

func (n *Node) resumePublications(ctx context.Context) error {
	all, err := n.home.Publications()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, placeWait) // for all of them together
	defer cancel()
	for _, p := range all {
		n.publications.set(p)
		if err := n.push(ctx, p); err != nil {
			n.log.Warn("the network has a later version than this home", "err", err)
		}
	}
	return nil
}
