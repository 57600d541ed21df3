package node

import (
	"context"
	"fmt"
	"net/url"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
)

// maxPurgePath is the longest path that a record names. A longer one is purged by way of a folder above it.
const maxPurgePath = 1 << 10

// beforeName is what leads up to the name in a gateway's URL or path. [names.ParseRef] would
// take the origin's query for a guarantee, and refuse a wildcard.
var beforeName = regexp.MustCompile(`^(ipns://|(https?://[^/]+|[^/]+:\d+)?/ipns/)`)

// Purged has the fields of the root package's, to which it converts.
type Purged struct {
	Label, Name, Path string
	Version           uint64
	Unheard           bool
}

// Purge outdates what was fetched at or under LABEL[/path].
func (n *Node) Purge(ctx context.Context, ref string) (Purged, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Purged{}, err
	}
	defer end()
	label, target, _ := strings.Cut(beforeName.ReplaceAllString(strings.TrimSpace(ref), ""), "/")
	f, err := n.frontToPurge(label)
	if err != nil {
		return Purged{}, err
	}
	under := purgePath(target, f.registry)
	p, signed, err := n.signOrigin(ctx, f.label, originChange{purges: []string{under}})
	if err != nil {
		return Purged{}, err
	} else if !signed {
		return Purged{}, fmt.Errorf("another node with the key of %q has published content under it, so there is nothing to purge; front the origin under another label", f.label)
	}
	heard := n.push(ctx, p) || n.driver.Probe(ctx, p.Name.Key())
	return Purged{f.label, p.Name.String(), "/" + strings.TrimPrefix(under, "/"), p.Newest().Version, !heard && n.knownPeers.Load() > 0}, nil
}

// frontToPurge finds a front by its label, an alias or its name.
func (n *Node) frontToPurge(label string) (*front, error) {
	name, known := n.named(label)
	if !known {
		name, _ = names.ParseName(label)
	}
	var labels []string
	for _, f := range n.fronts {
		if f.name == name {
			return f, nil
		}
		labels = append(labels, f.label)
	}
	switch {
	case label == "" || strings.Contains(label, ":"):
		return nil, invalidf("what to purge starts with an origin's label; write it like LABEL or LABEL/path")
	case len(labels) == 0:
		return nil, fmt.Errorf("this node is no front of %q; purge on a node that is, or %w", label, mend.StartFronting)
	}
	return nil, fmt.Errorf("this node is no front of %q; purge on a node that is, or name one of these: %s", label, strings.Join(labels, ", "))
}

// purgePath turns what follows the label into a [names.Purge]'s path. Where it must guess, it covers more.
func purgePath(text string, registry bool) string {
	if i := strings.IndexAny(text, "?#"); i >= 0 {
		text = text[:i]
	}
	if before, _, found := strings.Cut(text, "*"); found {
		text, _ = path.Split(before)
	}
	if unescaped, err := url.PathUnescape(text); err == nil {
		text = unescaped
	}
	text = path.Clean("/" + text)
	if registry && text != "/" && !(names.Purge{Path: "/v2"}).Covers(text) {
		if repository, digest, found := strings.Cut(text, "@"); found {
			repository, _, _ = strings.Cut(repository, ":")
			text = repository + "/manifests/" + digest
		} else {
			text = strings.Replace(text, ":", "/manifests/", 1)
		}
		text = path.Clean("/v2" + text)
	}
	for len(text) > maxPurgePath || !utf8.ValidString(text) { // a record holds it as text
		text = path.Dir(text)
	}
	return strings.TrimSuffix(text, "/")
}
