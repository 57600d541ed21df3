package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) exportCommand() *cobra.Command {
	var opts freshet.ReadOptions
	var target, format string
	cmd := &cobra.Command{
		Use:   "export REF -o FILE",
		Short: "Write a CAR file or a signed record",
		Long: `Write all that REF stands for as a CAR file, or a name's signed IPNS record if FILE
ends in .ipns-record. With -o -, it goes to stdout, and the result of --json to stderr.

` + refHelp,
		Example: `  freshet export site -o site.car
  freshet export /ipns/NAME -o NAME.ipns-record
  freshet export site -o - | ipfs dag import`,
		Args: oneRef,
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			toStdout := target == "-" || target == "/dev/stdout"
			if target == "" || toStdout && term.IsTerminal(os.Stdout) {
				return misusef("export needs a file or a pipe to write to; try -o FILE.%s, or -o NAME.%s", carFormat, recordFormat)
			}
			var v freshet.Version
			write := func(w io.Writer) (err error) {
				if format == recordFormat || format == "" && namedAsRecord(target) {
					v, err = node.ExportRecord(ctx, args[0], w, opts.Freshness)
					return err
				}
				bar := term.NewFetchBar("Exporting")
				defer bar.Clear()
				opts.Progress = bar.Update
				v, err = node.ExportCAR(ctx, args[0], w, opts)
				return err
			}
			if toStdout {
				if err := write(os.Stdout); err != nil || !a.json {
					return err
				}
				return term.WriteJSON(os.Stderr, v)
			}
			if err := writeWhole(target, write); err != nil {
				return err
			}
			return a.printSaved(target, v)
		}),
	}
	cmd.Flags().StringVarP(&target, "output", "o", "", "write to this `FILE`, or - for stdout")
	cmd.Flags().Var(parsed(&format, parseExportFormat), "format", "the `WORD` car or ipns-record (default: by the end of FILE, else car)")
	return withFreshness(&opts.Freshness, cmd)
}

func parseExportFormat(s string) (string, error) {
	if s != carFormat && s != recordFormat {
		return "", misusef("try %s or %s", carFormat, recordFormat)
	}
	return s, nil
}

// writeWhole puts a file at path only once all of it is on disk. A device or a pipe there
// is written to instead, and a link is followed.
func writeWhole(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return fmt.Errorf("%w; try another -o", err)
		}
		defer f.Close()
		return write(f)
	}
	if linked, err := filepath.EvalSymlinks(path); err == nil {
		path = linked
	}
	dir, _ := filepath.Split(path)
	part, err := os.OpenFile(dir+".freshet-"+rand.Text()+".part", os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return fmt.Errorf("cannot write %q: %w; try another -o", path, errors.Unwrap(err))
	}
	defer os.Remove(part.Name())
	defer part.Close()
	if err := write(part); err != nil {
		return err
	}
	if err := errors.Join(part.Sync(), part.Close()); err != nil {
		return err
	}
	return os.Rename(part.Name(), path)
}
