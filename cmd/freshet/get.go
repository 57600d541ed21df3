package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/follow"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/term"
)

// getOptions are the flags of get.
type getOptions struct {
	read   freshet.ReadOptions
	target string
	invite string
	follow bool
	keep   int
	hook   follow.Hook
}

func (o getOptions) toStdout() bool {
	return o.target == "" || o.target == "-" || o.target == "/dev/stdout"
}

func (a *app) getCommand() *cobra.Command {
	var opts getOptions
	cmd := &cobra.Command{
		Use:   "get REF",
		Short: "Fetch a file or folder, once or at every version",
		Long: `Fetch a file or folder, verified, to the path given by -o. Without -o, a file goes
to stdout, and the result of --json to stderr.

With --follow, keep that path equal to a name until interrupted. The path becomes a
symbolic link, which is switched in one step, and a line is printed for each version.

With --join, no node need be running: one is started for this command alone.

` + refHelp,
		Example: `  freshet get site/index.html
  freshet get /ipns/NAME -o copy
  freshet get /ipns/NAME/config.json --fresh latest
  freshet get /ipns/NAME -o copy --join INVITE
  freshet get /ipns/NAME -o /srv/site --follow --exec 'systemctl reload nginx'`,
		Args:       oneRef,
		SuggestFor: []string{"cat", "fetch", "download"},
		RunE:       func(cmd *cobra.Command, args []string) error { return a.get(cmd.Context(), args[0], opts) },
	}
	flags := cmd.Flags()
	flags.StringVarP(&opts.target, "output", "o", "", "write to this `PATH`")
	flags.BoolVar(&opts.follow, "follow", false, "keep the path of -o equal to the name's newest version")
	flags.Var(parsed(&opts.keep, parseCount), "keep", "with --follow, keep `N` older releases beside the path (default 1)")
	flags.StringVar(&opts.hook.Command, "exec", "", "with --follow, run this shell `COMMAND` after each switch, with $FRESHET_VERSION set")
	flags.Var(parsed(&opts.hook.Timeout, parseDuration), "exec-timeout", "stop that command after `D` (default 10m)")
	flags.StringVar(&opts.invite, "join", "", "read from the network of this `INVITE`, with no node running (default $FRESHET_JOIN, if none is)")
	return withFreshness(&opts.read.Freshness, cmd)
}

func (a *app) get(ctx context.Context, text string, opts getOptions) error {
	ref, err := names.ParseRef(text)
	if err != nil {
		return misuse{err}
	}
	if !opts.follow && (opts.keep > 0 || opts.hook != follow.Hook{}) {
		return misusef("--keep, --exec and --exec-timeout are about following; add --follow")
	}
	if opts.follow {
		if err := checkFollow(ref, opts); err != nil {
			return err
		}
		return unlessStopped(ctx, a.withSource(ctx, opts.invite, ref, func(ctx context.Context, node source) error {
			return a.follow(ctx, node, ref, opts)
		}))
	}
	return a.withSource(ctx, opts.invite, ref, func(ctx context.Context, node source) error {
		if opts.toStdout() {
			return a.getToStdout(ctx, node, text, opts.read)
		}
		bar := term.NewFetchBar("Fetching")
		opts.read.Progress = bar.Update
		v, err := save(ctx, node, text, opts.target, opts.read)
		bar.Clear()
		if err != nil {
			return err
		}
		return a.printSaved(opts.target, v)
	})
}

func (a *app) getToStdout(ctx context.Context, node source, ref string, opts freshet.ReadOptions) error {
	clearBar := func() {}
	if !term.IsTerminal(os.Stdout) { // where the bar would draw over the file
		bar := term.NewFetchBar("Fetching")
		opts.Progress, clearBar = bar.Update, bar.Clear
	}
	v, err := node.Copy(ctx, ref, os.Stdout, opts)
	clearBar()
	if err != nil || !a.json {
		return err
	}
	return term.WriteJSON(os.Stderr, v)
}

// save has the node write target, unless that is a device or a pipe, such as
// /dev/null, which is to be written to and not replaced.
func save(ctx context.Context, node source, ref, target string, opts freshet.ReadOptions) (freshet.Version, error) {
	if info, err := os.Stat(target); err != nil || info.Mode()&(fs.ModeDevice|fs.ModeNamedPipe) == 0 {
		return node.Export(ctx, ref, target, opts)
	}
	f, err := os.OpenFile(target, os.O_WRONLY, 0)
	if err != nil {
		return freshet.Version{}, fmt.Errorf("%w; try another -o", err)
	}
	v, err := node.Copy(ctx, ref, f, opts)
	return v, errors.Join(err, f.Close())
}
