package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fresh"
	"github.com/freshet-p2p/freshet/internal/retain"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// putTimeout is how long a publisher waits for a version to become findable. Pushing it
// to the peers that hold the name does not wait at all.
const putTimeout = 2 * time.Second

// publishRoot makes root, whose blocks are on disk, a label's newest version.
func (n *Node) publishRoot(ctx context.Context, opts PublishOptions, root, executables cid.Cid) (Published, error) {
	if err := n.catchUp(ctx, opts.Label); err != nil {
		return Published{}, err
	}
	p, changed, err := n.sign(opts, root, executables)
	if err != nil {
		return Published{}, err
	}
	heard := n.push(ctx, p)
	if _, err := n.reassert(ctx, p.Label, nil); err != nil {
		return Published{}, err
	}
	now, _ := n.retained.Publication(p.Label)
	if n.superseded(now) {
		return Published{}, fmt.Errorf("another node with the key of %q has published a version that wins over this one; publish again to follow it", p.Label)
	}
	if now.Versions[0].Root == root { // it may have been signed again meanwhile
		p, changed = now, changed || now.Newest() != p.Newest()
	}
	newest := tree.Tree{Ref: names.Ref{Name: p.Name}, Version: p.Versions[0]}
	published := Published{Target: Target{newest, root}, Label: p.Label, Changed: changed, Copies: p.Copies}
	err = n.replicate(ctx, p)
	published.Unheard = !heard && !n.driver.Probe(ctx, p.Name.Key())
	published.KnownPeers = int(n.knownPeers.Load())
	if published.Unheard && published.KnownPeers > 0 && ctx.Err() == nil {
		n.log.Warn("no peer has heard of this version yet; keep the node running until they are back", "label", p.Label, "version", p.Newest().Version)
	}
	return published, err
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

// sign stores root as a label's newest version, unless it is that already and no version is withdrawn.
func (n *Node) sign(opts PublishOptions, root, executables cid.Cid) (p home.Publication, changed bool, err error) {
	n.signing.Lock()
	defer n.signing.Unlock()
	p, exists := n.retained.Publication(opts.Label)
	if !exists {
		if err := n.checkAlias(opts.Label, p.Name); err != nil {
			return p, false, err
		}
		if p, err = newPublication(opts.Label); err != nil {
			return p, false, err
		}
	}
	if err := n.checkNotFronted(opts.Label); err != nil {
		return p, false, err
	}
	keep, count := cmp.Or(opts.Keep, p.Keep, retain.DefaultKeep), max(cmp.Or(opts.Copies, p.Copies), 0)

	// The network may be ahead: of an imported key, a rival, or a home from a backup.
	floor, err := n.session.raise(p.Name, n.driver.Serving(p.Name.Key()))
	if err != nil {
		return p, false, err
	}
	latest := p.Newest()
	changed = latest == nil || p.Versions[0].Root != root || !content.SameExecutables(p.Versions[0].Executables, executables)
	// Only a new record can tell the network that fewer versions are kept.
	changed = changed || p.Versions[min(len(p.Versions), keep)-1].Record.Version > p.Versions[0].Oldest
	if floor.Record != nil && floor.Record.Supersedes(latest) {
		latest, changed = floor.Record, true
	}
	// Unchanged content counts as published too: the network may have versions that this home forgot.
	now := publishedNow(p, floor)
	p.Keep, p.Copies, p.Repeated = keep, count, now
	if changed {
		next := uint64(1)
		if latest != nil {
			next = latest.Version + 1
		}
		v, err := names.SignAt(p.Key, next, root, executables, n.driver.Mesh.ID(), oldestAfter(p, next, latest), now)
		if err != nil {
			return p, false, err
		}
		p.Versions, p.Repeated = append([]names.Version{v}, p.Versions...), names.Moment{}
	}
	p, err = n.retained.SavePublication(p)
	return p, changed, err
}

// oldestAfter is what the record of version next, which follows latest, says is kept. A home from
// a backup may hold versions that were withdrawn since, and does not bring them back.
func oldestAfter(p home.Publication, next uint64, latest *overlay.Record) uint64 {
	if oldest := retain.OldestAfter(p, next); !latest.Withdraws(oldest) {
		return oldest
	}
	return latest.Oldest
}

// push gives a publication to the freshness layer. That the search for its holders is
// slow, or finds nobody, is no failure: they get it as they appear. It reports whether
// that search had an answer.
func (n *Node) push(ctx context.Context, p home.Publication) (answered bool) {
	var older []*overlay.Record
	for _, v := range p.Versions[1:] {
		older = append(older, v.Record)
	}
	ctx, cancel := context.WithTimeout(ctx, putTimeout)
	defer cancel()
	answered, err := n.driver.Publish(ctx, p.Newest(), older)
	if errors.Is(err, fresh.ErrSuperseded) {
		_, _ = n.version(ctx, p.Name, overlay.Guarantee{}) // the layer may know the later version's number alone
	}
	if p.Shared {
		n.driver.Share(p.Name.Key())
	}
	return answered
}

// resume pushes a publication, and has its copies made in the background.
func (n *Node) resume(ctx context.Context, p home.Publication) {
	n.push(ctx, p)
	unwaited, stop := context.WithCancel(ctx)
	stop()
	_ = n.replicate(unwaited, p)
}

// resumePublications puts again the records that this node signed or imported.
func (n *Node) resumePublications(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, putTimeout) // for all of them together
	defer cancel()
	for _, p := range n.Publications() {
		if p.Newest() != nil {
			n.resume(ctx, p)
			n.reassertOrWarn(ctx, p.Label, nil)
		}
	}
	return n.resumeImported(ctx)
}
