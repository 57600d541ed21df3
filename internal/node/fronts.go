package node

import (
	"context"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/origin"
	"github.com/freshet-p2p/freshet/internal/origin/index"
	"github.com/freshet-p2p/freshet/internal/origin/upstream"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

// An index takes half as much disk as the cache, within these bounds.
const (
	minIndexBytes = 16 << 20
	maxIndexBytes = 1 << 30
)

// front is an origin that this node fronts.
type front struct {
	originSetting
	name     names.Name
	upstream upstream.Origin
	index    *index.Index
	running  *origin.Front
}

func (f *front) indexID() string { return f.name.String() + "-" + f.digest() + home.IndexSuffix }

// frontOf returns nil unless this node fronts the label.
func (n *Node) frontOf(label string) *front {
	for _, f := range n.fronts {
		if f.label == label {
			return f
		}
	}
	return nil
}

// startFronts starts to answer for the node's origins, and signs the records that say so. It
// leaves pushing them to [Node.resumePublications]. An origin that is refused is not remembered.
func (n *Node) startFronts(ctx context.Context, remembered, given home.Origins) error {
	settings, origins, err := mergeOrigins(remembered, given)
	if err == nil {
		err = checkVariables(origins)
	}
	if err != nil {
		return err
	}
	for _, o := range origins {
		f, err := n.prepareFront(ctx, o, settings.TagLifetime)
		if err != nil {
			return err
		}
		n.fronts = append(n.fronts, f)
	}
	if err := n.home.ChangeSettings(func(s *home.Settings) { s.Origins = settings }); err != nil {
		return err
	}
	n.warnOfCredentials()
	var indexes []string
	for _, f := range n.fronts {
		if err := n.startFront(f); err != nil {
			return fmt.Errorf("cannot front %q: %w", f.label, err)
		}
		indexes = append(indexes, f.indexID())
	}
	if err := n.home.KeepIndexes(indexes); err != nil {
		n.log.Warn("cannot remove the index of a former origin", "err", err)
	}
	for _, p := range n.retained.Publications() {
		if n.frontOf(p.Label) != nil || isOrigin(p) {
			if _, _, err := n.signOrigin(ctx, p.Label, originChange{starting: true}); err != nil {
				return err
			}
		}
	}
	return nil
}

// prepareFront finds what is wrong with an origin, and changes nothing.
func (n *Node) prepareFront(ctx context.Context, o originSetting, tagLifetime time.Duration) (*front, error) {
	p, exists := n.retained.Publication(o.label)
	if err := n.checkAlias(o.label, p.Name); err != nil {
		return nil, err
	}
	published := p.Newest() != nil && !isOrigin(p)
	if exists && p.Newest() == nil {
		// No record need exist yet. One that turns up later is merged with this node's.
		ctx, cancel := context.WithTimeout(ctx, putTimeout)
		defer cancel()
		v, err := n.version(ctx, p.Name, overlay.Guarantee{})
		published = err == nil && v.Origin == nil
	}
	if published {
		return nil, invalidf("the label %q has published content, which an origin would withdraw; choose another label", o.label)
	}
	credentials, err := credentialsOf(o)
	if err != nil {
		return nil, err
	}
	f := &front{originSetting: o}
	f.upstream, err = upstream.New(upstream.Config{URL: o.url, Registry: o.registry, Credentials: credentials, TagLifetime: tagLifetime})
	return f, err
}

func (n *Node) startFront(f *front) (err error) {
	p, exists := n.retained.Publication(f.label)
	if !exists {
		if p, err = newPublication(f.label); err != nil {
			return err
		}
		if p, err = n.retained.SavePublication(p); err != nil {
			return err
		}
	}
	f.name = p.Name
	if f.index, err = index.Open(n.home.IndexDir(f.indexID()), min(max(n.cacheBytes/2, minIndexBytes), maxIndexBytes)); err != nil {
		return err
	}
	f.running = origin.StartFront(origin.FrontConfig{
		Name: p.Name, Key: p.Key, Upstream: f.upstream, Index: f.index, Network: n.driver,
		CacheBytes: n.cacheBytes, Work: n.work, Log: n.log.With("label", f.label),
		Current: func(ctx context.Context, atLeast uint64) (names.Version, error) {
			return n.version(ctx, p.Name, overlay.Guarantee{MinVersion: atLeast})
		},
	})
	return nil
}

func newPublication(label string) (p home.Publication, err error) {
	p.Label = label
	if p.Key, _, err = crypto.GenerateEd25519Key(nil); err != nil {
		return p, err
	}
	p.Name, err = names.NameOf(p.Key)
	return p, err
}

// isOrigin reports whether the last record that this node signed for p stands for an origin.
func isOrigin(p home.Publication) bool { return p.Newest() != nil && p.Versions[0].Origin != nil }

// checkNotFronted refuses to publish content in the place of an origin that has a front.
func (n *Node) checkNotFronted(label string) error {
	if n.frontOf(label) != nil {
		return invalidf("the label %q stands for an origin that this node fronts; choose another label, or %w", label, mend.StopFronting)
	}
	if p, exists := n.retained.Publication(label); exists {
		if v, err := n.newestKnown(p); err == nil && v.Origin != nil && len(v.Origin.Fronts) > 0 {
			return invalidf("the label %q stands for an origin that other nodes front; choose another label, or stop them fronting it", label)
		}
	}
	return nil
}

// checkTree refuses a name that stands for an origin, whose root is only a notice.
func checkTree(v names.Version) error {
	if v.Origin == nil {
		return nil
	}
	name := names.Name(v.Record.Name)
	if v.Origin.Registry {
		return fmt.Errorf("%s stands for a registry, which has no files to list or keep; %w", name, mend.PullFromMirror)
	}
	return fmt.Errorf("%s stands for an origin, which has no files to list or keep; ask a gateway for /ipns/%[1]s/PATH over HTTP", name)
}

// FrontStatus describes an origin that the node fronts.
type FrontStatus struct {
	origin.FrontStats
	Label, URL      string
	Name            names.Name
	Version         names.Version
	Registry        bool
	CredentialsFile string
}

func (n *Node) frontStatuses() (all []FrontStatus) {
	for _, f := range n.fronts {
		p, _ := n.retained.Publication(f.label)
		v, _ := n.newestKnown(p) // the counts are worth having without it
		all = append(all, FrontStatus{f.running.Stats(), f.label, f.url, f.name, v, f.registry, f.credentials})
	}
	return all
}
