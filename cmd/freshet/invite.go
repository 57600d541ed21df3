package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet/internal/control"
)

func (a *app) secretCommand() *cobra.Command {
	secret := &cobra.Command{
		Use:                        "secret",
		Short:                      "Make a secret for a new network, or change the network's",
		Args:                       knownCommand,
		SuggestionsMinimumDistance: 2,
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	secret.AddCommand(a.secretNewCommand(), &cobra.Command{
		Use:   "change",
		Short: "Make a new secret, and print an invite with it",
		Long: `Make a new secret, and print an invite with it. This node leaves its peers at once,
and earlier invites no longer let anyone reach it. Restart each peer that is to stay
with --join and the new invite. It keeps its names, pins and cache.`,
		Example:    `  freshet secret change`,
		Args:       noArgs,
		SuggestFor: []string{"rotate", "reset"},
		RunE: a.withNode(func(ctx context.Context, node control.Client, _ []string) error {
			invite, err := node.ChangeSecret(ctx)
			if err != nil {
				return err
			}
			return a.print(map[string]string{"invite": invite}, func(w io.Writer) {
				fmt.Fprintln(os.Stderr, "The secret is changed. Restart each peer that is to stay with --join and this invite:")
				fmt.Fprintln(w, invite)
			})
		}),
	})
	return secret
}

func (a *app) inviteCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "invite",
		Short: "Print an invite to this node's network",
		Long: `Print an invite to this node's network. It holds the network's secret: whoever has
it can join, read and publish.`,
		Example: `  freshet serve --home other --join "$(freshet invite)"`,
		Args:    noArgs,
		RunE: a.withNode(func(ctx context.Context, node control.Client, _ []string) error {
			invite, err := node.Invite(ctx)
			if err != nil {
				return err
			}
			return a.print(map[string]string{"invite": invite}, func(w io.Writer) { fmt.Fprintln(w, invite) })
		}),
	}
}
