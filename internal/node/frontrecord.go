package node

import (
	"bytes"
	"context"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/work"
)

// The fronts of a name share its key, and any of them may sign at any time. Each follows the
// winning record, and signs a later one only to add what is its own: its place on the list, and the
// purges that the winner missed. A later record keeps all that the winner had, so they settle.

// notice is what a gateway that knows nothing of origins serves.
const notice = `<!doctype html>
<meta charset="utf-8">
<title>This gateway is too old</title>
<p>This name stands for a web server or a registry. This gateway runs a freshet that cannot fetch from one; upgrade it.
`

// mergePause is the least time between two of a front's merges, so that many fronts cannot flood the network.
const mergePause = 50 * time.Millisecond

// originChange is why a record may be needed, beyond a merge.
type originChange struct {
	starting bool
	purges   []string
}

// newestKnown is the winning version among those that have reached this node. Its Record is nil if there is none.
func (n *Node) newestKnown(p home.Publication) (names.Version, error) {
	v, err := n.session.raise(p.Name, n.driver.Serving(p.Name.Key()))
	if err == nil && p.Newest() != nil && (v.Record == nil || !v.Record.Supersedes(p.Newest())) {
		v = p.Versions[0]
	}
	return v, err
}

// signOrigin stores a label's next version, if the winning one lacks anything of this node's.
func (n *Node) signOrigin(ctx context.Context, label string, change originChange) (p home.Publication, signed bool, err error) {
	n.signing.Lock()
	defer n.signing.Unlock()
	p, _ = n.retained.Publication(label)
	winner, err := n.newestKnown(p)
	if err != nil || winner.Record != nil && winner.Origin == nil {
		return p, false, err // content that another node published stays
	}
	self, f := n.driver.Mesh.ID(), n.frontOf(label)
	next, o, purges := uint64(1), names.Origin{}, change.purges
	if winner.Record != nil {
		next, o = winner.Record.Version+1, *winner.Origin
	}
	needed := p.Newest() == nil
	if isOrigin(p) && !bytes.Equal(p.Newest().Signed, winner.Record.Signed) {
		purges = append(missedPurges(p.Versions[0], winner), purges...)
		// After a restore from a backup, nobody answers for the winner. One of a twin's is left alone.
		needed = winner.Publisher == self && winner.Time.Before(n.driver.Started)
	}
	switch {
	case f == nil:
		needed = needed || o.HasFront(self)
		o = o.WithoutFront(self)
	case !o.HasFront(self) && (change.starting || len(o.Fronts) < names.MaxFronts):
		o, needed = o.WithFront(self), true
	}
	if f != nil && change.starting && p.Fronted != f.digest() {
		if p.Fronted != "" || winner.Record != nil && o.Registry != f.registry {
			purges = append(purges, "")
		}
		p.Fronted, o.Registry, needed = f.digest(), f.registry, true
	}
	if !needed && len(purges) == 0 {
		return p, false, nil
	}
	for _, path := range purges {
		o = o.WithPurge(names.Purge{Path: path, Version: next})
	}

	batch := n.retained.Begin()
	defer batch.Close()
	root, err := content.FolderOf(ctx, batch, "index.html", []byte(notice))
	if err == nil {
		err = batch.Commit()
	}
	if err != nil {
		return p, false, err
	}
	v, err := names.SignOrigin(p.Key, next, root, self, publishedNow(p, winner), o)
	if err != nil {
		return p, false, err
	}
	p.Versions = []names.Version{v}
	p, err = n.retained.SavePublication(p)
	return p, err == nil, err
}

// missedPurges returns the paths to purge again because two records were signed without knowledge of each other.
func missedPurges(own, winner names.Version) (paths []string) {
	// A record is later in order than any that it follows. So this winner's purges may be from before
	// this node's, whatever their versions say.
	unaware := winner.Order <= own.Order
	for _, p := range own.Origin.Purges {
		if !winner.Origin.Purged(p.Path, p.Version-1) || unaware && (p.Version == own.Record.Version || !slices.Contains(winner.Origin.Purges, p)) {
			paths = append(paths, p.Path)
		}
	}
	// What was fetched under this node's record would pass for newer than these.
	for _, p := range winner.Origin.Purges {
		folded := p.Path == "" && slices.ContainsFunc(own.Origin.Purges, func(q names.Purge) bool { return q.Version == p.Version })
		if p.Version <= own.Record.Version && !own.Origin.Purged(p.Path, p.Version-1) && !folded {
			paths = append(paths, p.Path)
		}
	}
	return paths
}

// followOrigins hears the other fronts of each name that this node fronts, or did.
func (n *Node) followOrigins() {
	for _, p := range n.retained.Publications() {
		if isOrigin(p) {
			n.work.Go(func(ctx context.Context) { n.mergeLoop(ctx, p.Label, p.Name) })
		}
	}
}

func (n *Node) mergeLoop(ctx context.Context, label string, name names.Name) {
	defer n.driver.Follow(name.Key())()
	var merged *overlay.Record
	for ctx.Err() == nil {
		changed := n.driver.Changed()
		if seen := n.driver.Serving(name.Key()); seen != merged {
			switch p, signed, err := n.signOrigin(ctx, label, originChange{}); {
			case err != nil:
				n.log.Warn("cannot sign the origin's record; trying again", "label", label, "err", err)
				work.Sleep(ctx, requestTimeout)
				continue
			case signed:
				n.push(ctx, p)
				work.Sleep(ctx, mergePause)
			}
			merged = seen
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}
