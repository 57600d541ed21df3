package main

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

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
	var partial bool
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Take in a CAR file or a signed record",
		Long: `Take in a CAR file or a signed IPNS record. FILE may be - for stdin.

A CAR may be of version 1 or 2, gzipped, and of any codec. Every block is verified,
and its roots are pinned: all of them, or none if a block is missing. With --partial,
a root that lacks blocks keeps those that the file has, and later imports add to them.

A record is verified, kept, and made findable by other peers. It never lowers a
version. Its file is called NAME[_anything].ipns-record, or else --name gives the name.`,
		Example: `  freshet import site.car
  ipfs dag export CID | freshet import -
  ipfs name get NAME | freshet import - --name NAME`,
		Args: one("FILE", checkImportFile),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if args[0] == "-" {
				return a.importFile(ctx, node, os.Stdin, name, partial)
			}
			f, err := os.Open(args[0])
			if err != nil {
				return fmt.Errorf("%w; check its permissions", err)
			}
			defer f.Close()
			return a.importFile(ctx, node, f, name, partial)
		}),
	}
	cmd.Flags().StringVar(&name, "name", "", "FILE is a signed record of this `NAME`")
	cmd.Flags().BoolVar(&partial, "partial", false, "take a CAR that lacks some of its roots' blocks")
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

func (a *app) importFile(ctx context.Context, node control.Client, f *os.File, name string, partial bool) error {
	in := bufio.NewReaderSize(f, names.MaxRecord+1)
	var length int64
	isRecord := name != "" || namedAsRecord(f.Name())
	if info, err := f.Stat(); err == nil && info.Mode().IsRegular() { // a pipe could keep us waiting
		start, _ := in.Peek(in.Size())
		length, isRecord = info.Size(), isRecord || names.ResemblesRecord(start)
	}
	if !isRecord {
		return a.importCAR(ctx, node, in, f.Name(), length, partial)
	}
	if partial {
		return misusef("--partial is for a CAR file, and %q is taken for a signed record; leave it out", f.Name())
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

func (a *app) importCAR(ctx context.Context, node control.Client, r io.Reader, path string, length int64, partial bool) error {
	take := node.ImportCAR
	if partial {
		take = node.ImportPartialCAR
	}
	bar := term.NewBar("Importing")
	imported, err := take(ctx, r, func(done, _ int64) { bar.Update(done, length) })
	bar.Clear()
	if err != nil {
		return fmt.Errorf("import %q: %w", path, err)
	}
	return a.print(imported, func(w io.Writer) {
		fmt.Fprintf(w, "Imported %s, %s\n", count(imported.Blocks, "block"), size(imported.Bytes))
		for _, root := range imported.Roots {
			if slices.Contains(imported.Partial, root) {
				fmt.Fprintf(w, "Pinned part of /ipfs/%s\n", root)
			} else {
				fmt.Fprintf(w, "Pinned /ipfs/%s\n", root)
			}
		}
	})
}
