package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) pinCommand() *cobra.Command {
	var opts freshet.ReadOptions
	return withFreshness(&opts.Freshness, &cobra.Command{
		Use:   "pin REF",
		Short: "Keep a file or folder on this node",
		Long: `Keep a file or folder on this node, outside the cache's limit. Returns once all of
it is on disk. A pinned name is followed: each new version is fetched as it comes.

` + refHelp,
		Example: `  freshet pin /ipns/NAME
  freshet pin /ipfs/CID/models`,
		Args: oneRef,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			bar := term.NewFetchBar("Pinning")
			opts.Progress = bar.Update
			v, err := node.Pin(ctx, args[0], opts)
			bar.Clear()
			if err != nil {
				return err
			}
			return a.print(v, func(w io.Writer) { fmt.Fprintf(w, "Pinned %s\n", summary(v)) })
		}),
	})
}

func (a *app) unpinCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "unpin REF",
		Short:   "Stop keeping what was pinned",
		Long:    "Stop keeping what was pinned. \"freshet status\" lists the pins.\n\n" + refHelp,
		Example: "  freshet unpin /ipns/NAME",
		Args:    oneRef,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if err := node.Unpin(ctx, args[0]); err != nil {
				return err
			}
			return a.print(map[string]string{"unpinned": args[0]}, func(w io.Writer) {
				fmt.Fprintf(w, "Unpinned %s\n", term.Escape(args[0]))
			})
		}),
	}
}
