package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
)

func (a *app) resolveCommand() *cobra.Command {
	var fresh freshet.Freshness
	return withFreshness(&fresh, &cobra.Command{
		Use:   "resolve REF",
		Short: "Print the version and CID that a REF stands for",
		Long: `Print the version and CID that a REF stands for. The guarantee is met, or the
command fails and says why.

` + refHelp,
		Example: `  freshet resolve site
  freshet resolve /ipns/NAME --fresh latest
  freshet resolve /ipns/NAME/index.html --max-age 30s --json`,
		Args: oneRef,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			v, err := node.Resolve(ctx, args[0], fresh)
			if err != nil {
				return err
			}
			return a.print(v, func(w io.Writer) {
				if v.Name != "" {
					fmt.Fprintf(w, "Name\t%s\nVersion\t%d\nSigned\t%s\n", v.Name, v.Version, timestamp(v.Time))
				}
				fmt.Fprintf(w, "CID\t%s\n", v.CID)
			})
		}),
	})
}

func (a *app) watchCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "watch REF",
		Short: "Print a line for each new version of a name",
		Long: `Print the current version of a name, then a line for each new one as it arrives,
until interrupted. A line has the version, when it was signed, and the CID.

` + refHelp,
		Example: `  freshet watch site
  freshet watch /ipns/NAME --json | while read -r line; do ./reload; done`,
		Args: oneRef,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			defer warnWhenDetached(ctx, node, args[0])()
			return unlessStopped(ctx, node.Watch(ctx, args[0], func(v freshet.Version) error {
				return a.print(v, func(w io.Writer) { describeVersion(w, v) })
			}))
		}),
	}
}

func (a *app) historyCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "history REF",
		Short: "List the versions of a name",
		Long: `List the versions of a name, newest first. A line has the version, when it was
signed, and the CID.

` + refHelp,
		Example: `  freshet history site
  freshet get site --version 3 -o old   # fetch one of them`,
		Args:       oneRef,
		SuggestFor: []string{"log", "versions"},
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			versions, err := node.History(ctx, args[0])
			if err != nil {
				return err
			}
			return a.print(map[string][]freshet.Version{"versions": orEmpty(versions)}, func(w io.Writer) {
				for _, v := range versions {
					describeVersion(w, v)
				}
			})
		}),
	}
}
