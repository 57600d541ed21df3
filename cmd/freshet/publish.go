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
	var opts freshet.PublishOptions
	cmd := &cobra.Command{
		Use:   "publish PATH",
		Short: "Publish a file or folder as the next version of a name",
		Long: `Publish a file or folder as the next version of a name, and push that version to
the peers that hold the name. The first use of a label makes its name. Unchanged
content makes no new version.`,
		Example: `  freshet publish ./site
  freshet publish ./build --name docs --keep 30`,
		Args: onePath,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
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
			return a.print(result, func(w io.Writer) { describePublished(w, published, status.Gateway) })
		}),
	}
	cmd.Flags().AddFlagSet(publishFlags(&opts))
	return cmd
}

// warnIfUnheard is silent on a node that never had peers, where nothing is amiss.
func warnIfUnheard(p freshet.Published) {
	if p.Unheard && p.KnownPeers > 0 {
		fmt.Fprintf(os.Stderr, "freshet: warning: no peer has heard of version %d of %s; keep the node running until its peers are back, which `freshet status` shows\n",
			p.Version.Version, term.Escape(p.Label))
	}
}

func describePublished(w io.Writer, p freshet.Published, gateway string) {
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
	fmt.Fprintf(w, "  Browser\t%s\n", browserURL(gateway, p.Name))
	fmt.Fprintf(w, "  URL\t%s\n", pathURL(gateway, p.Name))
	fmt.Fprintf(w, "  CID\t%s\n", p.CID)
}

func (a *app) rollbackCommand() *cobra.Command {
	var version uint64
	return &cobra.Command{
		Use:     "rollback LABEL N",
		Short:   "Publish the content of an earlier version as a new one",
		Example: "  freshet history site\n  freshet rollback site 3",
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
			return a.print(p, func(w io.Writer) {
				fmt.Fprintf(w, "Version %d of %s has the content of version %d: %s\n", p.Version.Version, term.Escape(p.Label), version, p.CID)
			})
		}),
	}
}
