package freshet

import (
	"context"

	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/node"
	"github.com/freshet-p2p/freshet/internal/site"
)

// NoCopies is the [PublishOptions.Copies] that ends the copies that were asked for before.
const NoCopies = node.NoCopies

// PublishOptions tune [Node.Publish].
type PublishOptions struct {
	// Label is this node's own word for the name. The first use of a label makes
	// its key. The default is the last element of the path.
	Label string
	// Keep is how many versions stay readable, up to 1,000. The default is the
	// number last given for the label, or else 10.
	Keep int
	// Copies is how many other peers keep the newest version whole, up to 16. The default
	// is the number last given for the label, or else none. See [NoCopies].
	Copies int
	// Hidden includes dotfiles.
	Hidden bool
	// Exclude is patterns, in gitignore's syntax, of what to leave out. They follow those in a
	// .freshetignore at the top of the tree, and so win over them.
	Exclude []string
	// FollowSymlinks stores what links point to, in place of the links.
	FollowSymlinks bool
	// Reread reads every file, and not only those whose inode, size or times have changed.
	// A write through a memory map can change none of them.
	Reread   bool
	Progress Progress `json:"-"`
}

// Published is the outcome of [Node.Publish].
type Published struct {
	Version
	Label string `json:"label"`
	// Changed is false if the content was the newest version's, so none was made.
	Changed bool  `json:"changed"`
	Files   int   `json:"files"`
	Bytes   int64 `json:"bytes"`
	// Copies is how many were asked for.
	Copies int `json:"copies"`
	// Unheard says that no peer answered, so the version is on this node alone. Peers get it
	// as they connect, if the node is running then.
	Unheard bool `json:"unheard"`
	// KnownPeers is how many peers the node remembers, up to 64. With none, as on the first
	// node of a new network, Unheard is to be expected.
	KnownPeers int `json:"known_peers"`
	// Hidden is how many dotfiles were left out.
	Hidden int `json:"hidden"`
	// Excluded is how many files and folders were left out by patterns.
	Excluded int `json:"excluded,omitempty"`
	// Rules is nil unless the _redirects or _headers at the top of the tree has lines that cannot be used.
	Rules *RuleCheck `json:"rules,omitempty"`
}

// RuleCheck is what is wrong with a site's rules.
type RuleCheck struct {
	// Skipped is the lines that a gateway passes over, up to about 100 of each file.
	Skipped []SkippedLine `json:"skipped"`
}

// SkippedLine is a line of _redirects or _headers that cannot be used.
type SkippedLine struct {
	File   string `json:"file"`
	Line   int    `json:"line"`
	Reason string `json:"reason"`
}

func ruleCheckOf(problems []site.Problem) *RuleCheck {
	if len(problems) == 0 {
		return nil
	}
	check := new(RuleCheck)
	for _, p := range problems {
		check.Skipped = append(check.Skipped, SkippedLine(p))
	}
	return check
}

func asPublished(p node.Published, err error) (Published, error) {
	return Published{
		Version: versionOf(p.Target), Label: p.Label, Changed: p.Changed, Copies: p.Copies, Unheard: p.Unheard, KnownPeers: p.KnownPeers,
		Files: p.Imported.Files, Bytes: p.Imported.Bytes, Hidden: p.Imported.Hidden, Excluded: p.Imported.Excluded,
		Rules: ruleCheckOf(p.Problems),
	}, err
}

// Publish makes the file or folder at path the next version of a name. When it
// returns, the version is on disk and on its way to every peer that holds the name.
// Unchanged content makes no new version, unless a lower Keep withdraws one. With copies, it returns once they are made,
// or with [ErrTooFewCopies]. That no peer can be reached is no error: see [Published.Unheard].
//
// If the home was restored from a backup, the network may have older content of this node's
// under a higher number. Once the node hears of that, it gives this content the next number.
func (n *Node) Publish(ctx context.Context, path string, opts PublishOptions) (Published, error) {
	return asPublished(n.engine.Publish(ctx, path, opts.forEngine()))
}

func (o PublishOptions) forEngine() node.PublishOptions {
	return node.PublishOptions{
		Label: o.Label, Keep: o.Keep, Copies: o.Copies, Reread: o.Reread,
		Import: content.ImportOptions{Hidden: o.Hidden, Patterns: o.Exclude, FollowSymlinks: o.FollowSymlinks, Progress: o.Progress},
	}
}

// Preview is what [Node.Publish] would do. Its paths are of files, links and empty folders, in order.
type Preview struct {
	Label string `json:"label"`
	// Since is the version that it is compared with, or 0 if there is none.
	Since   uint64   `json:"since"`
	CID     string   `json:"cid"`
	Added   []string `json:"added"`
	Changed []string `json:"changed"`
	Removed []string `json:"removed"`
}

// Preview compares the file or folder at path with its label's newest version, and changes nothing.
func (n *Node) Preview(ctx context.Context, path string, opts PublishOptions) (Preview, error) {
	p, err := n.engine.Preview(ctx, path, opts.forEngine())
	if err != nil {
		return Preview{}, err
	}
	return Preview{p.Label, p.Since, p.Imported.Root.String(), p.Added, p.Changed, p.Removed}, nil
}

// Rollback publishes the content of one of a label's earlier versions as its next one.
func (n *Node) Rollback(ctx context.Context, label string, version uint64) (Published, error) {
	return asPublished(n.engine.Rollback(ctx, label, version))
}
