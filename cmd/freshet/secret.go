package main

import (
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/live/mesh"
)

func (a *app) secretNewCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "new",
		Short: "Print a secret for a new network; needs no node",
		Long: `Print a secret for a new network. Give it to every node with --secret or --secret-file,
and some of their addresses with --peer. They can then start in any order.`,
		Example: "  freshet secret new > secret\n  freshet serve --secret-file secret --peer nodes.example.org",
		Args:    noArgs,
		RunE: func(*cobra.Command, []string) error {
			secret := mesh.NewSecret().Text()
			return a.print(map[string]string{"secret": secret}, func(w io.Writer) { fmt.Fprintln(w, secret) })
		},
	}
}

// readSecret takes the file as editors and shells save it.
func readSecret(path string) (string, error) {
	f, err := os.Open(path)
	if err != nil {
		return "", misuse{disk.Error("read", path, err)}
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(transform.NewReader(f, unicode.BOMOverride(transform.Nop)), 4<<10))
	if err != nil {
		return "", misuse{disk.Error("read", path, err)}
	}
	if _, err := mesh.ParseSecret(string(text)); err != nil {
		return "", misusef("%s: %w", path, err)
	}
	return string(text), nil
}
