package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/term"
)

func addOriginFlags(flags *pflag.FlagSet, opts *freshet.Options) {
	flags.StringArrayVar(&opts.Origins, "origin", nil, "front a web server under a label's name, as `LABEL=URL`, or none; repeats")
	flags.StringArrayVar(&opts.Registries, "registry", nil, "front an OCI registry likewise, as `LABEL=URL`, or none; repeats")
	flags.StringArrayVar(&opts.Credentials, "credentials", nil, "read what an origin or registry wants from a file, as `LABEL=FILE`, or none; repeats")
	flags.Var(parsed(&opts.TagLifetime, parseDuration), "tag-lifetime", "trust a registry's tag for this `TIME` before asking again (default 30s)")
}

// fronted is an origin or a registry in [ready].
type fronted struct {
	Label    string `json:"label"`
	Name     string `json:"name"`
	URL      string `json:"url"`
	Registry bool   `json:"registry"`
}

func (f fronted) describe(w io.Writer) {
	if f.Registry {
		fmt.Fprintf(w, "Fronting the registry %s. A gateway mirrors it with --mirror HOST=%s\n", f.Label, f.Name)
	} else {
		fmt.Fprintf(w, "Fronting %s at %s\n", f.Label, f.URL)
	}
}

func (a *app) purgeCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "purge LABEL[/PATH]",
		Short: "Make every gateway renew what it has of an origin",
		Long: `Make every gateway drop or renew what it has of an origin, or of what is at or under
a path, with any query. Run it on a node that fronts the origin. A gateway that is
away hears when it is back.`,
		Example: `  freshet purge debs                    # everything
  freshet purge debs/dists/stable
  freshet purge images/team/app:latest  # one tag of a registry`,
		Args: one("LABEL[/PATH]", func(string) error { return nil }),
		RunE: a.withNode(func(ctx context.Context, node control.Client, args []string) error {
			p, err := node.Purge(ctx, args[0])
			if err != nil {
				return err
			}
			return a.print(p, func(w io.Writer) {
				fmt.Fprintf(w, "Purged %s%s in version %d.\n", p.Label, term.Escape(p.Path), p.Version)
				if p.Unheard {
					fmt.Fprintln(w, "No peer has heard of it yet. Keep the node running until they are back.")
				}
			})
		}),
	}
}

func describeEdge(w io.Writer, e freshet.EdgeStatus) {
	if e.Requests > 0 {
		fmt.Fprintf(w, "Of origins\t%s: %s; spared them %s: %s\n", size(e.Bytes), count(e.Requests, "request"), size(e.SparedBytes), count(e.SparedRequests, "request"))
	}
}

func describeFronts(w io.Writer, fronts []freshet.FrontStatus) {
	for _, f := range fronts {
		kind := "Origin"
		if f.Registry {
			kind = "Registry"
		}
		fmt.Fprintf(w, "\n%s %s at %s, with %s\n", kind, f.Label, term.Escape(f.URL), count(len(f.Fronts), "front"))
		fmt.Fprintf(w, "  Name\t%s\n", f.Name)
		fmt.Fprintf(w, "  Fetched\t%s: %s, %d not modified, %d failed\n", size(f.OriginBytes), count(f.OriginRequests, "request"), f.NotModified, f.Failures)
		fmt.Fprintf(w, "  Handed out\t%s: %s\n", size(f.Bytes), count(f.Responses, "response"))
		fmt.Fprintf(w, "  Spared\t%s: %s\n", size(f.SparedBytes), count(f.SparedRequests, "request"))
	}
}
