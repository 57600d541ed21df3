package node

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/ignore"
	"github.com/freshet-p2p/freshet/internal/mend"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/copies"
	"github.com/freshet-p2p/freshet/internal/site"
	"github.com/freshet-p2p/freshet/internal/tree"
)

// NoCopies is the [PublishOptions.Copies] that ends the copies that were asked for before.
const NoCopies = -1

// PublishOptions tune [Node.Publish]. A zero Keep or Copies is the label's last.
type PublishOptions struct {
	Label        string
	Keep, Copies int
	Reread       bool
	Import       content.ImportOptions // the node sets Exclude and Stamps
}

// Published is a label's newest version.
type Published struct {
	Target
	Label      string
	Changed    bool
	Copies     int
	Unheard    bool
	KnownPeers int
	Imported   content.Imported // zero after a rollback
	Problems   []site.Problem   // likewise
}

// Publish makes the file or folder at path the next version of a name.
func (n *Node) Publish(ctx context.Context, path string, opts PublishOptions) (Published, error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Published{}, err
	}
	defer end()
	if err := opts.complete(path); err != nil {
		return Published{}, err
	}
	if err := n.checkNotFronted(opts.Label); err != nil { // before the work of reading it all
		return Published{}, err
	}

	batch := n.retained.Begin()
	defer batch.Close()
	imported, stamps, err := n.importPath(ctx, path, opts, batch, batch)
	if err != nil {
		return Published{}, err
	}
	// Blocks first, record last: no peer learns of a version before it can be fetched.
	if err := batch.Commit(); err != nil {
		return Published{}, err
	}
	p, err := n.publishRoot(ctx, opts, imported.Root, imported.Executables)
	p.Imported, p.Problems = imported, n.checkRules(ctx, opts.Label, imported.Root)
	if err := n.home.SaveStamps(opts.Label, stamps.Bytes()); err != nil {
		n.log.Warn("cannot note which files were read, so the next version will read them all", "err", err)
	}
	return p, err
}

// checkRules returns the lines of a tree's _redirects and _headers that a gateway will pass
// over. It logs them too, for publishing that nobody watches.
func (n *Node) checkRules(ctx context.Context, label string, root cid.Cid) []site.Problem {
	blocks := tree.Tree{Version: names.Version{Root: root}}.Blocks(n.driver, true)
	rules, err := site.ReadRules(ctx, site.NewTree(blocks, root))
	if err != nil {
		n.log.Debug("cannot check the site's rules", "label", label, "err", err)
		return nil
	}
	for _, p := range rules.Problems {
		n.log.Info("a rule is passed over", "label", label, "file", p.File, "line", p.Line, "reason", p.Reason)
	}
	return rules.Problems
}

func (n *Node) importPath(ctx context.Context, path string, opts PublishOptions, kept content.Retainer, to block.Putter) (content.Imported, *content.Stamps, error) {
	var earlier []byte
	if !opts.Reread {
		earlier = n.home.Stamps(opts.Label)
	}
	opts.Import.Exclude, opts.Import.Stamps = n.home.Dir(), content.NewStamps(earlier, kept)
	imported, err := content.Import(ctx, path, to, opts.Import)
	if errors.Is(err, content.ErrChanged) {
		err = marked{err, ErrChanged}
	}
	return imported, opts.Import.Stamps, err
}

// Preview is what [Node.Publish] would do.
type Preview struct {
	content.Difference
	Label    string
	Since    uint64 // the label's newest version, or 0
	Imported content.Imported
}

// Preview stores nothing, and signs nothing.
func (n *Node) Preview(ctx context.Context, path string, opts PublishOptions) (preview Preview, err error) {
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return preview, err
	}
	defer end()
	if err := opts.complete(path); err != nil {
		return preview, err
	}
	if err := n.checkNotFronted(opts.Label); err != nil {
		return preview, err
	}
	batch := n.retained.Begin()
	defer batch.Close()
	if preview.Imported, _, err = n.importPath(ctx, path, opts, batch, content.Discard{}); err != nil {
		return preview, err
	}
	var newest names.Version
	if p, _ := n.retained.Publication(opts.Label); p.Newest() != nil {
		newest, preview.Since = p.Versions[0], p.Newest().Version
	}
	preview.Label = opts.Label
	preview.Difference, err = preview.Imported.Since(ctx, tree.Tree{Version: newest}.Blocks(n.driver, true), newest.Root, newest.Executables)
	return preview, explainRead(err)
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
	for _, pattern := range o.Import.Patterns {
		if err := ignore.CheckPattern(pattern); err != nil {
			return invalid(err)
		}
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
	ctx, end, err := n.work.Begin(ctx)
	if err != nil {
		return Published{}, err
	}
	defer end()
	p, err := n.publication(label)
	if err != nil {
		return Published{}, err
	}
	if err := n.checkNotFronted(label); err != nil {
		return Published{}, err
	}
	if version == 0 {
		return Published{}, invalidf("versions count from 1; %w", mend.ListVersions)
	}
	t, err := n.resolve(ctx, names.Ref{Name: p.Name}, overlay.Guarantee{Version: version})
	if err != nil {
		return Published{}, err
	}
	root, err := t.Locate(ctx, t.Blocks(n.driver, true)) // a record from other software may point below its root
	if err != nil {
		return Published{}, explainRead(err)
	}
	// Another node may have published it, and this one may be about to free it.
	batch := n.retained.Begin()
	defer batch.Close()
	t.Version.Root = root
	for _, c := range t.Version.Trees() {
		if err := batch.AddTree(ctx, t.Blocks(n.driver, true), c); err != nil {
			return Published{}, explainRead(err)
		}
	}
	return n.publishRoot(ctx, PublishOptions{Label: label}, root, t.Version.Executables)
}

// replicate waits for a publication's copies.
func (n *Node) replicate(ctx context.Context, p home.Publication) error {
	newest := p.Versions[0].Record
	err := n.driver.Replicate(ctx, newest, p.Copies)
	if _, short := errors.AsType[copies.ShortError](err); short {
		return marked{fmt.Errorf("version %d of %q is published, but %w; more copies are made as peers with room join, or %w", newest.Version, p.Label, err, mend.FewerCopies), ErrTooFewCopies}
	}
	return err
}
