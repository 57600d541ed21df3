package main

import (
	"cmp"
	"fmt"
	"io"
	"net/url"
	"os"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/term"
)

// print writes a result to stdout: as JSON if that was asked for, and else as
// describe words it for a person, with tabs between columns.
func (a *app) print(result any, describe func(w io.Writer)) error {
	if a.json {
		return term.WriteJSON(os.Stdout, result)
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	describe(table)
	return table.Flush()
}

// orEmpty keeps an empty list from being null in JSON.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}

func size(bytes int64) string { return humanize.IBytes(uint64(bytes)) }

func count[N int | int64](n N, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return humanize.Comma(int64(n)) + " " + noun
}

// summary is a version in a few words.
func summary(v freshet.Version) string {
	if v.Name == "" {
		return v.CID
	}
	return fmt.Sprintf("version %d, %s", v.Version, v.CID)
}

// describeVersion writes one line of a history.
func describeVersion(w io.Writer, v freshet.Version) {
	fmt.Fprintf(w, "%d\t%s\t%s\n", v.Version, timestamp(v.Time), v.CID)
}

func timestamp(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.Local().Format(time.RFC3339)
}

// pathURL is where any HTTP client finds a name on a gateway.
func pathURL(gateway, name string) string { return gateway + "/ipns/" + name + "/" }

// browserURL gives a name an origin of its own, where its absolute links work.
func browserURL(gateway, name string) string {
	scheme, port := "http", ""
	if u, err := url.Parse(gateway); err == nil {
		scheme, port = cmp.Or(u.Scheme, scheme), u.Port()
	}
	return scheme + "://" + name + ".ipns.localhost:" + cmp.Or(port, "80") + "/"
}

func (a *app) printSaved(target string, v freshet.Version) error {
	return a.print(v, func(w io.Writer) { fmt.Fprintf(w, "Saved %s: %s\n", term.Escape(target), summary(v)) })
}
