package main

import (
	"bufio"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/term"
)

// The formats, by the words that gateways and file names use for them.
const (
	carFormat    = "car"
	recordFormat = "ipns-record"
)

func namedAsRecord(path string) bool {
	return strings.Contains(strings.ToLower(filepath.Base(path)), "."+recordFormat)
}

func (a *app) importCommand() *cobra.Command {
	var name string
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Take in a CAR file or a signed record",
		Long: `Take in a CAR file or a signed IPNS record. FILE may be - for stdin.

A CAR may be of version 1 or 2, gzipped, and of any codec. Every block is verified,
and its roots are pinned: all of them, or none if a block is missing.

A record is verified, kept, and made findable by other peers. It never lowers a
version. Its file is called NAME[_anything].ipns-record, or else --name gives the name.`,
		Example: `  freshet import site.car
  ipfs dag export CID | freshet import -
  ipfs name get NAME | freshet import - --name NAME`,
		Args: one("FILE", checkImportFile),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if args[0] == "-" {
				return a.importFile(ctx, node, os.Stdin, name)
			}
			f, err := os.Open(args[0])
			if err != nil {
				return fmt.Errorf("%w; check its permissions", err)
			}
			defer f.Close()
			return a.importFile(ctx, node, f, name)
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "FILE is a signed record of this `NAME`")
	return cmd
}

func checkImportFile(path string) error {
	if path == "-" {
		if term.IsTerminal(os.Stdin) {
			return misusef("stdin is a terminal; pipe a file in, or give its path")
		}
		return nil
	}
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return misusef("%q does not exist; give the path of a CAR file or a signed record", path)
	case err == nil && info.IsDir():
		return misusef("%q is a folder; try `freshet publish` for that", path)
	}
	return nil
}

func (a *app) importFile(ctx context.Context, node control.Client, f *os.File, name string) error {
	in := bufio.NewReaderSize(f, names.MaxRecord+1)
	var length int64
	isRecord := name != "" || namedAsRecord(f.Name())
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() { // a pipe could keep us waiting
		start, _ := in.Peek(in.Size())
		length, isRecord = info.Size(), isRecord || names.ResemblesRecord(start)
	}
	if !isRecord {
		return a.importCAR(ctx, node, in, f.Name(), length)
	}
	if name == "" {
		found, ok := names.InFileName(f.Name())
		if !ok {
			return misusef("cannot tell which name %q is a record of; add --name k51…, or call the file NAME.%s", f.Name(), recordFormat)
		}
		name = found.String()
	}
	record, err := io.ReadAll(io.LimitReader(in, int64(in.Size())))
	if err != nil {
		return err
	}
	v, err := node.ImportRecord(ctx, name, record)
	if err != nil {
		return fmt.Errorf("import %q: %w", f.Name(), err)
	}
	return a.print(v, func(w io.Writer) { fmt.Fprintf(w, "Imported /ipns/%s: %s\n", v.Name, summary(v)) })
}

func (a *app) importCAR(ctx context.Context, node control.Client, r io.Reader, path string, length int64) error {
	bar := term.NewBar("Importing")
	imported, err := node.ImportCAR(ctx, r, func(done, _ int64) { bar.Update(done, length) })
	bar.Clear()
	if err != nil {
		return fmt.Errorf("import %q: %w", path, err)
	}
	return a.print(imported, func(w io.Writer) {
		fmt.Fprintf(w, "Imported %s, %s\n", count(imported.Blocks, "block"), size(imported.Bytes))
		for _, root := range imported.Roots {
			fmt.Fprintf(w, "Pinned /ipfs/%s\n", root)
		}
	})
}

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
				bar := term.NewBar("Exporting")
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
