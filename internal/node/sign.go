package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ipfs/go-cid"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// putTimeout is how long a publisher waits for a version to become findable. Pushing it
// to the peers that hold the name does not wait at all.
const putTimeout = 2 * time.Second

// publishRoot makes root, whose blocks are on disk, a label's newest version.
func (n *Node) publishRoot(ctx context.Context, opts PublishOptions, root cid.Cid) (Published, error) {
	if err := n.catchUp(ctx, opts.Label); err != nil {
		return Published{}, err
	}
	p, changed, err := n.sign(opts, root)
	if err != nil {
		return Published{}, err
	}
	n.push(ctx, p)
	if now, _ := n.retained.Publication(p.Label); n.superseded(now) {
		return Published{}, fmt.Errorf("another node with the key of %q has published a version that wins over this one; publish again to follow it", p.Label)
	}
	newest := tree.Tree{Ref: names.Ref{Name: p.Name}, Version: p.Versions[0]}
	return Published{Target: Target{newest, root}, Label: p.Label, Changed: changed, Copies: p.Copies}, n.replicate(ctx, p)
}

// catchUp finds the current version of a name whose key was imported. Numbering from 1
// instead would make a version that no reader takes.
func (n *Node) catchUp(ctx context.Context, label string) error {
	p, exists := n.retained.Publication(label)
	if !exists || p.Newest() != nil {
		return nil
	}
	if _, err := n.version(ctx, p.Name, overlay.Guarantee{}); err != nil && p.Unused || errors.Is(err, names.ErrExpired) {
		return nil
	} else if err != nil {
		return fmt.Errorf("cannot find the version that %q is at: %w; join a peer that has it, or, if there is none yet, %w", label, err, mend.ImportUnused)
	}
	// The last publisher may be gone for good, which is often why a key is moved.
	ctx, cancel := context.WithTimeout(ctx, putTimeout)
	defer cancel()
	_, _ = n.version(ctx, p.Name, overlay.Guarantee{Latest: true})
	return nil
}

// superseded reports whether the network prefers another node's version to p's newest.
func (n *Node) superseded(p home.Publication) bool {
	seen := n.driver.Serving(p.Name.Key())
	return seen != nil && p.Newest() != nil && seen.Supersedes(p.Newest())
}

// warnIfSuperseded tells a publisher that it has lost its name to another node with the key.
func (n *Node) warnIfSuperseded(push live.Push) {
	for _, p := range n.retained.Publications() {
		if p.Name.Key() == push.New.Name && push.Old == p.Newest() && push.New.Supersedes(p.Newest()) {
			n.log.Warn("another node with this key has published, and its version wins; publish again to follow it",
				"label", p.Label, "ours", push.Old.Version, "theirs", push.New.Version)
		}
	}
}

// sign stores root as a label's newest version, unless it is that already.
func (n *Node) sign(opts PublishOptions, root cid.Cid) (p home.Publication, changed bool, err error) {
	n.signing.Lock()
	defer n.signing.Unlock()
	p, exists := n.retained.Publication(opts.Label)
	if !exists {
		p.Label = opts.Label
		if p.Key, _, err = crypto.GenerateEd25519Key(nil); err != nil {
			return p, false, err
		}
		if p.Name, err = names.NameOf(p.Key); err != nil {
			return p, false, err
		}
	}
	keep, count := cmp.Or(opts.Keep, p.Keep, retain.DefaultKeep), max(cmp.Or(opts.Copies, p.Copies), 0)

	// The network may be ahead: of an imported key, a rival, or a home from a backup.
	floor, err := n.session.raise(p.Name, n.driver.Serving(p.Name.Key()))
	if err != nil {
		return p, false, err
	}
	latest := p.Newest()
	changed = latest == nil || p.Versions[0].Root != root
	if floor.Record != nil && floor.Record.Supersedes(latest) {
		latest, changed = floor.Record, true
	}
	if !changed && keep == p.Keep && count == p.Copies {
		return p, false, nil
	}
	p.Keep, p.Copies = keep, count
	if changed {
		next := uint64(1)
		if latest != nil {
			next = latest.Version + 1
		}
		v, err := names.Sign(p.Key, next, root, n.driver.Mesh.ID(), retain.OldestAfter(p, next), time.Now())
		if err != nil {
			return p, false, err
		}
		p.Versions = append([]names.Version{v}, p.Versions...)
	}
	p, err = n.retained.SavePublication(p)
	return p, changed, err
}

// push gives a publication to the freshness layer. That the search for its holders is
// slow, or finds nobody, is no failure: they get it as they appear.
func (n *Node) push(ctx context.Context, p home.Publication) {
	var older []*overlay.Record
	for _, v := range p.Versions[1:] {
		older = append(older, v.Record)
	}
	ctx, cancel := context.WithTimeout(ctx, putTimeout)
	defer cancel()
	_ = n.driver.Publish(ctx, p.Newest(), older)
	if p.Shared {
		n.driver.Share(p.Name.Key())
	}
}

// resumePublications puts again the records that this node signed or imported.
func (n *Node) resumePublications(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, putTimeout) // for all of them together
	defer cancel()
	unwaited, stop := context.WithCancel(ctx)
	stop()
	for _, p := range n.Publications() {
		if p.Newest() != nil {
			n.push(ctx, p)
			_ = n.replicate(unwaited, p)
		}
	}
	return n.resumeImported(ctx)
}
