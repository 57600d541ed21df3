package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) getCommand() *cobra.Command {
	var opts freshet.ReadOptions
	var target string
	cmd := &cobra.Command{
		Use:   "get REF",
		Short: "Fetch a file or folder",
		Long: `Fetch a file or folder, verified, to the path given by -o. Without -o, a file goes
to stdout, and the result of --json to stderr.

` + refHelp,
		Example: `  freshet get site/index.html
  freshet get /ipns/NAME -o copy
  freshet get /ipns/NAME/config.json --fresh latest`,
		Args:       oneRef,
		SuggestFor: []string{"cat", "fetch", "download"},
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if target == "" || target == "-" || target == "/dev/stdout" {
				return a.getToStdout(ctx, node, args[0], opts)
			}
			bar := term.NewBar("Fetching")
			opts.Progress = bar.Update
			v, err := save(ctx, node, args[0], target, opts)
			bar.Clear()
			if err != nil {
				return err
			}
			return a.print(v, func(w io.Writer) { fmt.Fprintf(w, "Saved %s: %s\n", term.Escape(target), summary(v)) })
		}),
	}
	cmd.Flags().StringVarP(&target, "output", "o", "", "write to this `PATH`")
	return withFreshness(&opts.Freshness, cmd)
}

func (a *app) getToStdout(ctx context.Context, node control.Client, ref string, opts freshet.ReadOptions) error {
	bar := term.NewBar("Fetching")
	if !term.IsTerminal(os.Stdout) { // where the bar would draw over the file
		opts.Progress = bar.Update
	}
	v, err := node.Copy(ctx, ref, os.Stdout, opts)
	bar.Clear()
	if err != nil || !a.json {
		return err
	}
	return term.WriteJSON(os.Stderr, v)
}

// save has the node write target, unless that is a device or a pipe, such as
// /dev/null, which is to be written to and not replaced.
func save(ctx context.Context, node control.Client, ref, target string, opts freshet.ReadOptions) (freshet.Version, error) {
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
