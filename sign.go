package freshet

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
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// placeWait is how long a publisher waits for a version to become findable. Pushing it
// to the peers that hold the name does not wait at all.
const placeWait = 2 * time.Second

// release makes root, whose blocks are on disk, a label's newest version.
func (n *Node) release(ctx context.Context, opts PublishOptions, root cid.Cid) (Published, error) {
	if err := n.catchUp(ctx, opts.Label); err != nil {
		return Published{}, err
	}
	p, changed, err := n.sign(opts, root)
	if err != nil {
		return Published{}, err
	}
	n.push(ctx, p)
	if now, _ := n.publications.get(p.Label); n.superseded(now) {
		return Published{}, fmt.Errorf("another node with the key of %q has published a version that wins over this one; publish again to follow it", p.Label)
	}
	newest := tree{names.Ref{Name: p.Name}, p.Versions[0]}
	return Published{Version: newest.describe(root), Label: p.Label, Changed: changed, Copies: p.Copies}, n.replicate(ctx, p)
}

// catchUp finds the current version of a name whose key was imported. Numbering from 1
// instead would make a version that no reader takes.
func (n *Node) catchUp(ctx context.Context, label string) error {
	p, exists := n.publications.get(label)
	if !exists || p.Newest() != nil {
		return nil
	}
	if _, err := n.version(ctx, p.Name, overlay.Guarantee{}); err != nil && p.Unused || errors.Is(err, names.ErrExpired) {
		return nil
	} else if err != nil {
		return fmt.Errorf("cannot find the version that %q is at: %w; join a peer that has it, or, if there is none yet, import the key with --unused", label, err)
	}
	// The last publisher may be gone for good, which is often why a key is moved.
	ctx, cancel := context.WithTimeout(ctx, placeWait)
	defer cancel()
	_, _ = n.version(ctx, p.Name, overlay.Guarantee{Latest: true})
	return nil
}

// superseded reports whether the network prefers another node's version to p's newest.
func (n *Node) superseded(p home.Publication) bool {
	seen := n.driver.Serving(p.Name.Key())
	return seen != nil && p.Newest() != nil && seen.Supersedes(p.Newest())
}

// noteRival tells a publisher that it has lost its name to another node with the key.
func (n *Node) noteRival(push live.Push) {
	for _, p := range n.publications.all() {
		if p.Name.Key() == push.New.Name && push.Old == p.Newest() && push.New.Supersedes(p.Newest()) {
			n.log.Warn("another node with this key has published, and its version wins; publish again to follow it",
				"label", p.Label, "ours", push.Old.Version, "theirs", push.New.Version)
		}
	}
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
	keep, count := cmp.Or(opts.Keep, p.Keep, defaultKeep), max(cmp.Or(opts.Copies, p.Copies), 0)

	// The network may be ahead: of an imported key, a rival, or a home from a backup.
	floor, err := n.served(p.Name, n.driver.Serving(p.Name.Key()))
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
	if changed {
		next := uint64(1)
		if latest != nil {
			next = latest.Version + 1
		}
		older, oldest := p.Versions[:min(len(p.Versions), keep-1)], next
		if len(older) > 0 {
			oldest = older[len(older)-1].Record.Version
		}
		v, err := names.Sign(p.Key, next, root, n.driver.Mesh.ID(), oldest, time.Now())
		if err != nil {
			return p, false, err
		}
		p.Versions = append([]names.Version{v}, older...)
	}
	p.Keep, p.Copies, p.Versions = keep, count, p.Versions[:min(len(p.Versions), keep)]
	return p, changed, n.savePublication(p)
}

// push gives a publication to the freshness layer. That the search for its holders is
// slow, or finds nobody, is no failure: they get it as they appear.
func (n *Node) push(ctx context.Context, p home.Publication) {
	var older []*overlay.Record
	for _, v := range p.Versions[1:] {
		older = append(older, v.Record)
	}
	ctx, cancel := context.WithTimeout(ctx, placeWait)
	defer cancel()
	_ = n.driver.Publish(ctx, p.Newest(), older)
	if p.Shared {
		n.driver.Share(p.Name.Key())
	}
}

// resumePublications places again the records that this node signed or imported.
func (n *Node) resumePublications(ctx context.Context) error {
	all, err := n.home.Publications()
	ctx, cancel := context.WithTimeout(ctx, placeWait) // for all of them together
	defer cancel()
	unwaited, stop := context.WithCancel(ctx)
	stop()
	for _, p := range all {
		if n.publications.set(p); p.Newest() != nil {
			n.push(ctx, p)
			_ = n.replicate(unwaited, p)
		}
	}
	return errors.Join(err, n.resumeImported(ctx))
}
