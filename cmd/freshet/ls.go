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

func (a *app) lsCommand() *cobra.Command {
	var fresh freshet.Freshness
	return withFreshness(&fresh, &cobra.Command{
		Use:   "ls REF",
		Short: "List a folder",
		Long:  "List a folder: the CID, size and name of each entry.\n\n" + refHelp,
		Example: `  freshet ls site
  freshet ls /ipns/NAME/images --version 3`,
		Args:       oneRef,
		SuggestFor: []string{"list", "dir"},
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			entries, err := node.List(ctx, args[0], fresh)
			if err != nil {
				return err
			}
			return a.print(map[string][]freshet.Entry{"entries": orEmpty(entries)}, func(w io.Writer) {
				for _, entry := range entries {
					describeEntry(w, entry)
				}
			})
		}),
	})
}

func describeEntry(w io.Writer, e freshet.Entry) {
	name, bytes := e.Name, "-"
	switch e.Type {
	case "folder":
		name += "/"
	case "link":
		name += " -> " + e.Target
	default:
		bytes = size(e.Size)
	}
	fmt.Fprintf(w, "%s\t%8s\t%s\n", e.CID, bytes, term.Escape(name))
}
