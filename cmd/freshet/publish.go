package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) publishCommand() *cobra.Command {
	var (
		opts   freshet.PublishOptions
		dryRun bool
		wait   waitOptions
	)
	cmd := &cobra.Command{
		Use:   "publish PATH",
		Short: "Publish a file or folder as the next version of a name",
		Long: `Publish a file or folder as the next version of a name, and push that version to
the peers that hold the name. The first use of a label makes its name. Unchanged
content makes no new version.

Dotfiles are left out, but for .well-known. So is whatever a .freshetignore at the top
of the tree lists, in the syntax of .gitignore. There, !.htaccess brings a dotfile back.

Lines of a site's _redirects and _headers that cannot be used are listed.`,
		Example: `  freshet publish ./site
  freshet publish ./build --name docs --keep 30
  freshet publish ./site --exclude '*.map' --dry-run`,
		Args:    onePath,
		PreRunE: wait.check,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if dryRun {
				return a.preview(ctx, node, args[0], opts)
			}
			// First, so that nothing can fail once the version is out.
			status, err := node.Status(ctx)
			if err != nil {
				return err
			}
			bar := term.NewBar("Publishing")
			opts.Progress = bar.Update
			published, err := node.Publish(ctx, args[0], opts)
			bar.Clear()
			if err != nil {
				return err
			}
			warnIfUnheard(published)
			result := struct {
				freshet.Published
				URL string `json:"url"`
			}{published, pathURL(status.Gateway, published.Name)}
			if err := a.print(result, func(w io.Writer) { describePublished(w, published, status) }); err != nil {
				return err
			}
			return wait.afterPublishing(ctx, a, node, published)
		}),
	}
	cmd.Flags().AddFlagSet(publishFlags(&opts))
	wait.addFlags(cmd.Flags())
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "list what would be added, changed and removed, and publish nothing")
	return cmd
}

func (a *app) preview(ctx context.Context, node control.Client, path string, opts freshet.PublishOptions) error {
	bar := term.NewBar("Reading")
	opts.Progress = bar.Update
	p, err := node.Preview(ctx, path, opts)
	if bar.Clear(); err != nil {
		return err
	}
	p.Added, p.Changed, p.Removed = orEmpty(p.Added), orEmpty(p.Changed), orEmpty(p.Removed)
	return a.print(p, func(w io.Writer) {
		list := func(what string, paths []string) {
			for _, path := range paths {
				fmt.Fprintf(w, "%s\t%s\n", what, term.Escape(path))
			}
		}
		list("added", p.Added)
		list("changed", p.Changed)
		list("removed", p.Removed)
		fmt.Fprintf(w, "Nothing was published. %s would have %d added, %d changed and %d removed.\n", term.Escape(p.Label), len(p.Added), len(p.Changed), len(p.Removed))
	})
}

// warnIfUnheard is silent on a node that never had peers, where nothing is amiss.
func warnIfUnheard(p freshet.Published) {
	if p.Unheard && p.KnownPeers > 0 {
		fmt.Fprintf(os.Stderr, "freshet: warning: no peer has heard of version %d of %s; keep the node running until its peers are back, which `freshet status` shows\n",
			p.Version.Version, term.Escape(p.Label))
	}
}

func describePublished(w io.Writer, p freshet.Published, node freshet.Status) {
	headline := "Published %s as version %d: %s, %s.\n"
	if !p.Changed {
		headline = "No change: %s is still version %d: %s, %s.\n"
	}
	fmt.Fprintf(w, headline, term.Escape(p.Label), p.Version.Version, count(p.Files, "file"), size(p.Bytes))
	if p.Copies > 0 {
		fmt.Fprintf(w, "Copies on other peers: %d.\n", p.Copies)
	}
	if p.Unheard && p.KnownPeers == 0 {
		fmt.Fprint(w, "No peer has it yet; peers get it once they join.\n")
	}
	if p.Hidden > 0 {
		fmt.Fprintf(w, "Left out %s; --hidden includes dotfiles.\n", count(p.Hidden, "dotfile"))
	}
	if p.Excluded > 0 {
		fmt.Fprintf(w, "Left out %s by patterns.\n", count(p.Excluded, "path"))
	}
	if p.Rules != nil {
		for _, s := range p.Rules.Skipped {
			fmt.Fprintf(w, "Line %d of %s is passed over: %s.\n", s.Line, s.File, term.Escape(s.Reason))
		}
	}
	if node.SitesOnly { // the name's own URLs would be 404
		fmt.Fprintf(w, "  Name\t%s\n", p.Name)
	} else {
		fmt.Fprintf(w, "  Browser\t%s\n", browserURL(node.Gateway, p.Name))
		fmt.Fprintf(w, "  URL\t%s\n", pathURL(node.Gateway, p.Name))
	}
	fmt.Fprintf(w, "  CID\t%s\n", p.CID)
}

func (a *app) rollbackCommand() *cobra.Command {
	var (
		version uint64
		wait    waitOptions
	)
	cmd := &cobra.Command{
		Use:     "rollback LABEL N",
		Short:   "Publish the content of an earlier version as a new one",
		Example: "  freshet history site\n  freshet rollback site 3",
		PreRunE: wait.check,
		Args: labelAnd("a version N", func(text string) (err error) {
			if version, err = strconv.ParseUint(text, 10, 64); err != nil || version == 0 {
				return misusef("%q is not a version; give a number from `freshet history`", text)
			}
			return nil
		}),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			p, err := node.Rollback(ctx, args[0], version)
			if err != nil {
				return err
			}
			warnIfUnheard(p)
			err = a.print(p, func(w io.Writer) {
				fmt.Fprintf(w, "Version %d of %s has the content of version %d: %s\n", p.Version.Version, term.Escape(p.Label), version, p.CID)
			})
			if err != nil {
				return err
			}
			return wait.afterPublishing(ctx, a, node, p)
		}),
	}
	wait.addFlags(cmd.Flags())
	return cmd
}
