package node

import (
	"context"
	"time"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// A home that was restored from a backup has forgotten its last versions, and so numbers new
// content below them. When one of those comes back from the network, the node signs the new
// content again, above it.
//
// The new record keeps the moment at which the content was published. So only a publish moves
// a name forward in time, and copies of one home that run at once settle on the last.

// lastPublished is when p's newest content was last published. p has a version.
func lastPublished(p home.Publication) names.Moment {
	newest := p.Versions[0].Moment()
	if p.Repeated.Order > newest.Order {
		return p.Repeated
	}
	return newest
}

// outdates reports whether other is a version that this node signed before it last published p.
func (n *Node) outdates(p home.Publication, other names.Version) bool {
	return other.Publisher == n.driver.Mesh.ID() && !other.Time.IsZero() && other.Order < lastPublished(p).Order
}

// superseded reports whether p's newest version has lost to another for good.
func (n *Node) superseded(p home.Publication) bool {
	seen := n.driver.Serving(p.Name.Key())
	if seen == nil || p.Newest() == nil || !seen.Supersedes(p.Newest()) {
		return false
	}
	other, err := names.Verify(p.Name, seen.Signed)
	if err == nil && other.Origin != nil && isOrigin(p) {
		return false // fronts merge their records
	}
	return err != nil || !n.outdates(p, other) || isOrigin(p)
}

// reassert signs a label's content again and pushes it, if an outdated version has won over
// it, or shares its number as rival does, which may be nil. It reports whether it did.
func (n *Node) reassert(ctx context.Context, label string, rival *overlay.Record) (bool, error) {
	p, signed, err := n.signAgain(label, rival)
	if signed {
		n.resume(ctx, p)
	}
	return signed, err
}

func (n *Node) signAgain(label string, rival *overlay.Record) (p home.Publication, signed bool, err error) {
	n.signing.Lock()
	defer n.signing.Unlock()
	if p, _ = n.retained.Publication(label); p.Newest() == nil || isOrigin(p) {
		return p, false, nil
	}
	seen := n.driver.Serving(p.Name.Key())
	if seen != nil && !seen.Supersedes(p.Newest()) {
		seen = nil // which spares a write
	}
	found, err := n.session.raise(p.Name, seen)
	if err != nil {
		return p, false, err
	}
	if found.Record == nil || !found.Record.Supersedes(p.Newest()) {
		if rival == nil || rival.Version != p.Newest().Version {
			return p, false, nil
		}
		if found, err = names.Verify(p.Name, rival.Signed); err != nil {
			return p, false, err
		}
	}
	if !n.outdates(p, found) {
		return p, false, nil
	}
	was, next := p.Newest().Version, found.Record.Version+1
	v, err := names.SignAt(p.Key, next, p.Versions[0].Root, p.Versions[0].Executables, n.driver.Mesh.ID(), oldestAfter(p, next, found.Record), lastPublished(p))
	if err != nil {
		return p, false, err
	}
	p.Versions, p.Repeated = append([]names.Version{v}, p.Versions...), names.Moment{}
	if p, err = n.retained.SavePublication(p); err != nil {
		return p, false, err
	}
	n.log.Warn("the network had older content from this node under the same or a higher version, as after a restore from a backup; the content published last now has a higher one",
		"label", label, "was", was, "found", found.Record.Version, "version", next)
	return p, true, nil
}

// defend answers a push that contests a version of this node's, and reports whether the
// node has signed a higher one.
func (n *Node) defend(ctx context.Context, push live.Push) bool {
	for _, p := range n.retained.Publications() {
		if p.Name.Key() != push.New.Name || p.Newest() == nil || push.Rival == nil && !push.New.Supersedes(p.Newest()) {
			continue
		}
		if n.reassertOrWarn(ctx, p.Label, push.Rival) {
			return true
		}
		if !push.Old.Supersedes(p.Newest()) && n.superseded(p) {
			n.warnOfLoss(p, push.New)
		}
	}
	return false
}

func (n *Node) reassertOrWarn(ctx context.Context, label string, rival *overlay.Record) bool {
	signed, err := n.reassert(ctx, label, rival)
	if err != nil {
		n.log.Warn("cannot make sure that the content published last is served; publish again", "label", label, "err", err)
	}
	return signed
}

func (n *Node) warnOfLoss(p home.Publication, winner *overlay.Record) {
	message := "another node with this key has published, and its version wins; publish again to follow it"
	if winner.Publisher == names.PeerOf(n.driver.Mesh.ID()) {
		message = "the network has a later version than this home, as after a restore from a backup, and that version wins; publish again to follow it"
	}
	if isOrigin(p) {
		message = "another node with this key has published content, which takes the origin's place; front the origin under another label"
	}
	n.log.Warn(message, "label", p.Label, "ours", p.Newest().Version, "theirs", winner.Version)
}

// publishedNow is the moment of a publish, which is after p's last and after floor whatever the clock says.
func publishedNow(p home.Publication, floor names.Version) names.Moment {
	after := floor.Order
	if p.Newest() != nil {
		after = max(after, lastPublished(p).Order)
	}
	now := time.Now()
	return names.Moment{Time: now, Order: max(now.UnixMilli(), after+1)}
}
