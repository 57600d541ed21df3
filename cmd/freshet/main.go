// Freshet is a peer-to-peer CDN that stays fresh. `freshet serve` runs a node, and
// the other commands talk to it. See docs/commands.md, or run `freshet help`.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

const (
	exitFailure = 1
	exitMisuse  = 2
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	context.AfterFunc(ctx, stop) // so that a second signal ends the process at once

	if err := new(app).rootCommand().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "freshet:", term.Escape(advise(err)))
		if errors.Is(err, freshet.ErrInvalid) {
			os.Exit(exitMisuse)
		}
		os.Exit(exitFailure)
	}
}

// app is what all commands share.
type app struct {
	home string
	json bool
}

func (a *app) rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "freshet",
		Short: "A peer-to-peer CDN that stays fresh",
		Long: `freshet is a peer-to-peer CDN that stays fresh. Publish a folder under a name, and
any peer serves it over HTTP, verified, with new versions pushed to its cache.

"freshet serve" runs a node. The other commands talk to the node in the same home.

` + refHelp,
		Example: `  freshet serve ./site          # publish a folder, and again on every change
  freshet serve --join INVITE   # on another machine: serve it there too
  freshet get site/index.html   # read a file through the running node`,
		Args:              knownCommand,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error { return noEmptyFlags(cmd) },
		RunE:              func(cmd *cobra.Command, _ []string) error { return cmd.Help() },

		Version:                    thisBuild().String(),
		SilenceErrors:              true,
		SilenceUsage:               true,
		SuggestionsMinimumDistance: 2,
	}
	root.SetVersionTemplate("{{.Version}}\n")
	root.SetFlagErrorFunc(flagError)
	flags := root.PersistentFlags()
	flags.StringVar(&a.home, "home", "", "the node's home `DIR` (default $FRESHET_HOME, else your data folder)")
	flags.BoolVar(&a.json, "json", false, "print the result as JSON")

	cobra.EnableCommandSorting = false
	root.AddCommand(
		a.demoCommand(), a.serveCommand(), a.publishCommand(), a.rollbackCommand(), a.followersCommand(), a.purgeCommand(),
		a.getCommand(), a.lsCommand(),
		a.resolveCommand(), a.watchCommand(), a.historyCommand(),
		a.pinCommand(), a.unpinCommand(), a.importCommand(), a.exportCommand(),
		a.keyCommand(), a.statusCommand(), a.peersCommand(), a.checkCommand(), a.inviteCommand(), a.secretCommand(),
		a.ndnCommand(), a.simCommand(), a.versionCommand(),
	)
	a.addCompletions(root)
	return root
}

func (a *app) findHome() (string, error) {
	if a.home != "" {
		return a.home, nil
	}
	return freshet.DefaultHome()
}

// withNode makes the body of a command that talks to the running node.
func (a *app) withNode(run func(ctx context.Context, node control.Client, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		home, err := a.findHome()
		if err != nil {
			return err
		}
		return run(cmd.Context(), control.Client{Home: home}, args)
	}
}
