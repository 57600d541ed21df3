package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/term"
)

func (a *app) keyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "key",
		Short: "Make, list, back up and move the keys of names",
		Long: `A name is a key. Export it to keep a backup, and import it on another node to go on
publishing from there.`,
		Args: knownCommand,

		SuggestionsMinimumDistance: 2,
		RunE:                       func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(a.keyNewCommand(), a.keyListCommand(), a.keyExportCommand(), a.keyImportCommand())
	return cmd
}

func (a *app) keyNewCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:   "new -o FILE",
		Short: "Make a name, and write its private key to a new file; needs no node",
		Long: `Make a name before any node runs, so that it can go in their configuration. Import
the file, with --unused, on the node that is to publish.`,
		Example: "  freshet key new -o site.key",
		Args:    noArgs,
		RunE: func(*cobra.Command, []string) error {
			if path == "" {
				return misusef("a key is a secret, and is not printed; name a file for it with -o FILE")
			}
			key, _, err := crypto.GenerateEd25519Key(nil)
			if err != nil {
				return err
			}
			name, nameErr := names.NameOf(key)
			file, err := names.EncodeKey(key)
			if err = errors.Join(nameErr, err); err == nil {
				err = writeSecret(path, file)
			}
			if err != nil {
				return err
			}
			return a.print(map[string]string{"name": name.String(), "file": path}, func(w io.Writer) {
				fmt.Fprintf(os.Stderr, "Wrote %s. Whoever has it can publish under this name:\n", term.Escape(path))
				fmt.Fprintln(w, name)
			})
		},
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "the `FILE` to write, which must not exist")
	return cmd
}

func (a *app) keyListCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "list",
		Short: "List the names that this node can publish under",
		Args:  noArgs,
		RunE: a.withNode(func(ctx context.Context, node control.Client, _ []string) error {
			keys, err := node.Keys(ctx)
			if err != nil {
				return err
			}
			return a.print(map[string][]freshet.Key{"keys": orEmpty(keys)}, func(w io.Writer) {
				for _, key := range keys {
					fmt.Fprintf(w, "%s\t%s\tversion %d\n", term.Escape(key.Label), key.Name, key.Version)
				}
			})
		}),
	}
}

func (a *app) keyExportCommand() *cobra.Command {
	var path string
	cmd := &cobra.Command{
		Use:     "export LABEL -o FILE",
		Short:   "Write a name's private key to a new file",
		Example: "  freshet key export site -o site.key",
		Args:    one("LABEL", checkLabel),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			if path == "" {
				return misusef("a key is a secret, and is not printed; name a file for it with -o FILE")
			}
			key, err := node.ExportKey(ctx, args[0])
			if err == nil {
				err = writeSecret(path, key)
			}
			if err != nil {
				return err
			}
			return a.print(map[string]string{"label": args[0], "file": path}, func(w io.Writer) {
				fmt.Fprintf(w, "Wrote %s. Whoever has it can publish under the name.\n", term.Escape(path))
			})
		}),
	}
	cmd.Flags().StringVarP(&path, "output", "o", "", "the `FILE` to write, which must not exist")
	return cmd
}

func writeSecret(path string, secret []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%q exists, and may be another key; choose a new file", path)
	} else if err != nil {
		return fmt.Errorf("%w; choose another file with -o", err)
	}
	if err = disk.MakePrivate(path); err == nil || runtime.GOOS != "windows" { // elsewhere its mode does, if the disk has modes
		_, err = f.Write(secret)
	}
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func (a *app) keyImportCommand() *cobra.Command {
	var opts freshet.ImportKeyOptions
	cmd := &cobra.Command{
		Use:     "import LABEL FILE",
		Short:   "Publish under a name from this node too",
		Example: "  freshet key import site site.key\n  freshet publish ./site   # the name's next version",
		Args:    labelAnd("a FILE", checkPath),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			f, err := os.Open(args[1])
			if err != nil {
				return err
			}
			defer f.Close()
			file, err := io.ReadAll(io.LimitReader(f, names.MaxKeyFile))
			if err != nil {
				return misusef("%w; give the file that `freshet key export` wrote", err)
			}
			key, err := node.ImportKey(ctx, args[0], file, opts)
			if err != nil {
				return err
			}
			return a.print(key, func(w io.Writer) { fmt.Fprintf(w, "Imported %s as %s.\n", key.Name, term.Escape(key.Label)) })
		}),
	}
	cmd.Flags().BoolVar(&opts.Unused, "unused", false, "nothing was ever published under the key in this network")
	return cmd
}
